import gymnasium
import numpy as np
import pytest

import sbc_gym
from sbc_gym.control.viewer.painter import Painter
from sbc_gym.control.viewer.shapes import faces, mover_solid
from sbc_gym.control.viewer.snapshot import RED, Snapshot, colours
from shields import Box, Cause, Cylinder, Sphere
from shields.space.obstacles import distances, pack

PLACES = np.array([(-1.0, 0, 1), (1, 0, 1)])
ROOM = np.array([(-2.0, -2, 0), (2, 2, 2)])


def picture(obstacles=(), **changes):
    scenario = sbc_gym.load_scenario("goals", drones=2, obstacles=obstacles, arena={"low": ROOM[0], "high": ROOM[1]})
    shot = {
        "time": 0.0,
        "trails": PLACES[None],
        "quaternion": np.array([(0.0, 0, 0, 1)] * 2),
        "goals": np.array([(-1.0, 1.5, 1), (1, 1.5, 1)]),
        "causes": np.zeros(2, int),
        "touching": np.zeros(2, bool),
        "movers": np.empty((0, 8)),
    }
    return Painter(scenario, np.array(np.meshgrid(*ROOM.T)).T).paint(Snapshot(**shot | changes), caption=False)


def pixels_of(image, colour):
    """The rows and columns (n, 2) that have a colour."""
    return np.argwhere(np.abs(image - 255 * np.array(colour)).max(axis=2) < 6)


def changed(first, second):
    return np.argwhere((first != second).any(axis=2))


def test_each_drone_is_large_and_shares_a_colour_of_its_own_with_its_goal():
    no_goals, no_drones = picture(goals=np.full((2, 3), np.nan)), picture(trails=np.full((1, 2, 3), np.nan))
    first, second = (pixels_of(no_goals, colour)[:, 1] for colour in colours(["drone"] * 2))
    assert np.ptp(first) >= 24 and np.ptp(second) >= 24 and first.max() < second.min()
    assert all(np.ptp(pixels_of(no_drones, colour)[:, 1]) >= 24 for colour in colours(["drone"] * 2))


@pytest.mark.parametrize(
    ("cause", "red"), [(Cause.PAIR, True), (Cause.MOVER, True), (Cause.LIMIT, False), (Cause.HOLD, False)]
)
def test_a_red_ring_marks_the_drone_that_the_shield_steers(cause, red):
    image = picture(causes=np.array([0, cause]))
    ring, drone = pixels_of(image, RED), pixels_of(picture(goals=PLACES), colours(["drone"] * 2)[1])
    assert (len(ring) > 20) == red and (len(changed(image, picture())) > 0) == (cause != Cause.HOLD)
    assert not red or np.abs(ring.mean(axis=0) - drone.mean(axis=0)).max() < 8


def test_a_shadow_stays_put_as_its_drone_climbs():
    absent = picture(trails=np.full((1, 2, 3), np.nan))
    low, high = (changed(picture(trails=PLACES[None] * (1, 1, z)), absent)[:, 0] for z in (0.5, 1.5))
    assert low.max() == high.max() and high.min() < low.min() - 50


def test_contacts_trails_and_movers_show():
    plain = picture()
    assert len(pixels_of(picture(touching=np.array([True, False])), RED)) > 50
    assert len(changed(picture(trails=np.linspace(PLACES - (0, 1, 0), PLACES, 20)), plain)) > 200
    ball, person = (len(changed(picture(movers=np.array([[0, -1, 0.9, 0, 0, 0, 0.3, h]])), plain)) for h in (0, 1.8))
    assert person > 2 * ball > 2000


def test_a_drone_behind_a_wall_is_faded_and_one_before_it_is_not():
    colour = colours(["drone"] * 2)[0]
    behind, before = (
        picture([Box(center=(0, y, 1), size=(4, 0.1, 2))], goals=np.full((2, 3), np.nan)) for y in (-0.5, 0.5)
    )
    assert len(pixels_of(behind, colour)) == 0 and len(pixels_of(before, colour)) > 30


def test_team_mates_are_closer_in_colour_than_rivals():
    red, blue, mate = colours(["red", "blue", "red"])
    assert 0 < np.linalg.norm(red - mate) < min(np.linalg.norm(red - blue), np.linalg.norm(mate - blue))


def test_what_is_drawn_is_the_surface_that_the_shield_keeps_clear_of():
    shapes = Sphere(center=(1, 2, 3), radius=0.5), Box(center=(0, 1, 1), size=(1, 2, 1e-9))
    shapes += (Cylinder(center=(0, 0, 1), radius=0.3, height=2),)
    assert np.array_equal(mover_solid(np.array([0, 0, 1, 5, 5, 5, 0.3, 2])), shapes[2].packed)
    for solid in pack(shapes):
        triangles, planes = faces(solid)
        assert distances(solid[None], triangles.reshape(-1, 3)).max() < 1e-9
        assert distances(solid[None], triangles[:, 0] + 0.1 * planes[:, :3]).min() > 0.09


def test_a_reset_clears_the_trails_and_looking_changes_nothing():
    watched, unwatched = (
        gymnasium.make("sbc_gym/Goals-v0", physics="fast", action="velocity", action_repeat=10, render_mode=mode)
        for mode in ("rgb_array", None)
    )
    watched.reset(seed=0), unwatched.reset(seed=0)
    first = watched.render()
    for _ in range(4):
        assert np.array_equal(watched.step(np.ones(12))[0], unwatched.step(np.ones(12))[0])
        watched.render()
    watched.reset(seed=0)
    assert np.array_equal(watched.render(), first)


def test_the_view_follows_a_team_across_a_vast_arena():
    settings = {"arena": {"low": (-500, -500, 0.2), "high": (500, 500, 50)}, "action": "velocity", "action_repeat": 50}
    env = gymnasium.make("sbc_gym/Swap-v0", drones=2, physics="ideal", render_mode="rgb_array", **settings)
    env.reset(seed=0)
    for _ in range(6):
        env.step(np.array([1.0, 0, 0, 0, 0, 0]))
        assert len(pixels_of(env.render(), colours(["drone"] * 2)[0])) > 10

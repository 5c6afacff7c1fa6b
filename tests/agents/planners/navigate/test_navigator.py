from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sbc_gym
from agents import Navigate, Planner
from agents.planners.navigate import team
from agents.planners.navigate.navigator import Navigator
from sbc_gym.control.core import Core

ROOMS = "ab.###.cd ......... ...###...", "cd.###.ab"
TWO_DOORS = "a..#... ....... b..#... ...#... ...#... .......", "......a . ......b"


def arrives(flight):
    return flight.summary.safe and flight.summary.arrived == flight.summary.drones and not flight.notes


def open_space(starts, goals, obstacles=(), low=(-2, -2, 0.2), high=(2, 2, 2)):
    routes = [{"start": tuple(a), "goal": tuple(b)} for a, b in zip(starts, goals, strict=True)]
    task = {"kind": "routes", "duration": 40, "routes": routes}
    return {"task": task, "arena": {"low": low, "high": high}, "obstacles": obstacles, "physics": "ideal"}


def pierced(axis, middle, width):
    """A wall 0.1 m thick through `middle`, square to `axis`, with a square hole there."""
    size, across = np.where(np.arange(3) == axis, 0.1, 10), np.delete(np.eye(3), axis, axis=0)
    centres = [middle + side * (5 + width / 2) * way for way in across for side in (-1, 1)]
    return [{"shape": "box", "center": tuple(centre), "size": tuple(size)} for centre in centres]


@pytest.mark.parametrize(
    "layout",
    [
        pytest.param(ROOMS, id="corridor"),
        pytest.param(("....... .###... a..#... .###... .......", ". . ......a"), id="trap"),
        pytest.param(("#.###### a......b", ". b......a"), id="one passing place"),
        pytest.param(("...#### ....cba ...####", ". ....abc"), id="reversal in a dead end"),
        pytest.param(("ab.###.c. ......... ...###...", ".......a. ....b.... c"), id="goal in the corridor"),
    ],
)
def test_all_arrive_where_flying_straight_does_not(drawn, layout):
    assert arrives(sbc_gym.run(drawn(*layout)))
    assert not arrives(sbc_gym.run(drawn(*layout, duration=10), policy="goal"))


@pytest.mark.parametrize("name", ["corridor", "doorway", "utrap"])
def test_the_shared_layouts_in_pybullet(name):
    path = Path(__file__).parents[5] / "shared" / "cases" / f"{name}.yaml"
    if not path.is_file():
        pytest.skip("the shared cases are not beside this checkout")
    assert arrives(sbc_gym.run(path, policy="navigate"))


@pytest.mark.parametrize("seed", range(6))
def test_a_hole_with_a_centimetre_to_spare_is_found_wherever_it_is(seed):
    rng, axis = np.random.default_rng(seed), seed % 3
    middle = np.where(np.arange(3) == axis, (0, 0, 1.1), rng.uniform((-1.5, -1.5, 0.5), (1.5, 1.5, 1.7)))
    ends = np.array([(0, 0, 1.1)]) + np.outer((-0.7, 0.7), np.arange(3) == axis)
    assert arrives(sbc_gym.run(open_space(ends, ends[::-1], pierced(axis, middle, 0.39)), policy="navigate"))


def test_a_gap_is_found_in_an_arena_whose_cells_are_far_wider():
    scenario = open_space([(-3, 0, 1)], [(3, 0, 1)], low=(-60, -60, 0.9), high=(60, 60, 1.1))
    walls = [{"shape": "box", "center": (0, 2.13 + side * 50.25, 1), "size": (0.1, 100, 4)} for side in (-1, 1)]
    assert arrives(sbc_gym.run(scenario, policy="navigate", obstacles=walls))


def test_drones_pass_in_a_space_that_is_only_just_wide_enough(monkeypatch):
    monkeypatch.setattr(team, "WORK", 20_000)
    ends = [(-1, 0, 1), (1, 0, 1)]
    scenario = open_space(ends, ends[::-1], low=(-1.2, -0.14, 0.9), high=(1.2, 0.14, 1.1))
    assert arrives(sbc_gym.run(scenario, policy="navigate"))


def test_a_formation_as_tight_as_the_shield_allows_is_rearranged():
    places = np.indices((3, 3, 1)).reshape(3, -1).T * 0.2501 + (0, 0, 1)
    scenario = open_space(places, np.random.default_rng(0).permutation(places), low=(-1, -1, 0.9), high=(1.5, 1.5, 1.1))
    assert arrives(sbc_gym.run(scenario, policy="navigate"))


def test_a_route_keeps_off_a_floor_that_is_inside_the_arena():
    beam = {"shape": "box", "center": (0, 0, 0.61), "size": (0.2, 1.5, 0.8)}
    flight = sbc_gym.run(open_space([(-1, 0, 0.3)], [(1, 0, 0.3)], [beam], low=(-2, -2, 0)), policy="navigate")
    assert arrives(flight) and flight.position[:, 0, 2].min() > 0.2


def test_the_routes_keep_apart_without_the_shield(drawn):
    bare, straight = (sbc_gym.run(drawn(*ROOMS), shield="none", policy=name) for name in ("navigate", "goal"))
    assert bare.summary.arrived == 4 and not bare.summary.contacts and straight.summary.contacts


@pytest.mark.parametrize(
    ("layout", "hold", "arrived", "words"),
    [
        (("a..#.. b..#..", "..b#.a"), [], 1, "no way for drone 0: obstacles"),
        (("a..#.. b..#..", "..ba.."), [], 1, "no way for drone 0: obstacles"),
        (("a..#.. ...c.. b..#..", ".....a ...c.. ..b"), [2], 2, "no way for drone 0: obstacles, walls or held"),
        (("a....b ###### c.....", "b....a . .....c"), [], 1, "no way for drones [0, 1] past the other drones"),
    ],
)
def test_it_says_when_it_finds_no_way_and_brings_the_others(drawn, monkeypatch, layout, hold, arrived, words):
    monkeypatch.setattr(team, "WORK", 20_000)
    flight = sbc_gym.run(drawn(*layout, duration=5, team={"hold": hold}))
    assert flight.summary.safe and flight.summary.arrived == arrived
    assert len(flight.notes) == 1 and words in flight.notes[0]


def test_it_says_when_time_ran_out_or_a_goal_had_to_be_moved(drawn):
    assert "task.duration" in sbc_gym.run(drawn(*ROOMS, duration=1)).notes[0]
    flight = sbc_gym.run(open_space([(-1, 0, 1), (1, 0, 1)], [(0.05, 0, 1), (-0.05, 0, 1)]), policy="navigate")
    assert flight.summary.arrived == 2 and "moved the goal of drones [0, 1]" in flight.notes[0]


@pytest.mark.parametrize(
    "blocker", [{"team": {"hold": [2]}}, {"movers": [{"waypoints": [(1.75, 0.75)], "radius": 0.15}]}]
)
def test_the_far_door_is_taken_when_something_stands_in_the_near_one(drawn, blocker):
    starts, goals = TWO_DOORS
    if "team" in blocker:
        starts, goals = starts.replace(".......", "...c...", 1), goals.replace(" . ", " ...c... ")
    flight = sbc_gym.run(drawn(starts, goals, duration=12, **blocker))
    assert flight.summary.safe and flight.summary.arrived == flight.summary.drones
    assert flight.position[:, :2, 1].max(axis=0).min() > 2.5


def fly_with_delays(scenario, delayed, seconds):
    """Which drones arrive when `delayed(time, positions)` says who cannot move, which the planner is not told."""
    scenario = sbc_gym.load_scenario(scenario)
    core, shield = Core(scenario), scenario.shield
    core.reset()
    navigator = Navigator(scenario.walls, scenario.obstacles, shield.region, shield.envelope)
    for _ in range(50 * seconds):
        view = core.view()
        core.tick(navigator.steer(view.state, view.goals)[None], np.array([delayed(view.time, view.state[:, 0])]))
    return (np.linalg.norm(core.reference[0, :, 0] - core.goals[0], axis=1) < 0.01).tolist(), navigator


@pytest.mark.parametrize("seed", range(3))
def test_random_delays_deadlock_nobody(drawn, seed):
    pauses = np.random.default_rng(seed).random((20, 4)) < 0.4
    arrived, _ = fly_with_delays(drawn(*ROOMS), lambda time, _: pauses[int(time / 1.3)] & (time < 10), 25)
    assert all(arrived)


@pytest.mark.parametrize("drone", range(4))
def test_nobody_waits_for_a_drone_that_never_sets_off(drawn, drone):
    scenario = drawn("ab.###.cd ......... ...###...", ". . cd.....ab")
    arrived, navigator = fly_with_delays(scenario, lambda time, _: np.arange(4) == drone, 20)
    assert arrived == (np.arange(4) != drone).tolist() and navigator.plans < 6
    assert navigator.notes == (
        f"navigate had a way for drone {drone}, which something held up until the flight ended.",
    )


def test_the_others_go_round_a_drone_that_stops_in_a_door(drawn):
    scenario = drawn("...#... ba..... ...#... ...#... .......", "......a . ......b")
    arrived, _ = fly_with_delays(scenario, lambda _, at: (np.arange(2) == 0) & (at[:, 0] > 1.3), 15)
    assert arrived == [False, True]


def test_goals_may_change_in_flight(drawn):
    class ThereAndBack(Planner):
        def __init__(self):
            self.navigate, self.starts, self.farthest = Navigate(), None, 0.0

        def plan(self, situation):
            self.starts = situation.positions.copy() if self.starts is None else self.starts
            self.farthest = max(self.farthest, np.abs(situation.positions - self.starts).max())
            wobble = 0.05 * np.sin(situation.time) * np.array([1, 0, 0])
            goals = situation.goals if situation.time < 2.5 else self.starts + np.abs(wobble)
            return self.navigate.plan(replace(situation, goals=goals))

    planner = ThereAndBack()
    flight = sbc_gym.run(drawn(*ROOMS, duration=14), policy=planner)
    assert planner.farthest > 1 and np.abs(flight.position[-1] - planner.starts).max() < 0.06 and flight.summary.safe


def test_one_planner_flies_the_same_episode_twice_alike(drawn):
    planner = Navigate()
    first, second = (sbc_gym.run(drawn(*ROOMS), policy=planner) for _ in range(2))
    assert arrives(first) and np.array_equal(first.reference, second.reference)


def test_a_corridor_is_flown_on_estimates_and_in_gusts(drawn):
    settings = {"physics": "fast", "sensing": {"kind": "mocap", "tuned": False}, "randomize": {"turbulence": 0.5}}
    summary = sbc_gym.run(drawn(*ROOMS, **settings)).summary
    assert summary.safe and summary.arrived == 4 and summary.max_tracking_error > 0.03

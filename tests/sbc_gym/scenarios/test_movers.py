import json

import numpy as np
import pytest

import sbc_gym
from sbc_gym.flights.storage import save_flight
from shields import InputError

FAR = {"kind": "routes", "routes": [{"start": [0, 0, 4]}]}
ROOM = {"low": [-3, -3, 0.2], "high": [3, 3, 5]}


def track(seconds, seed=0, **mover):
    task = FAR | {"duration": seconds}
    return sbc_gym.run({"task": task}, arena=ROOM, movers=[mover], physics="ideal", seed=seed).movers[:, 0]


def test_a_mover_follows_its_waypoints_at_its_speed_and_stops():
    rows = track(3, waypoints=[[0, 0], [1, 0], [1, 1]], speed=1)
    assert rows[[0, 25, 75, -1], :3] == pytest.approx(
        np.array([[0, 0, 0.9], [0.5, 0, 0.9], [1, 0.5, 0.9], [1, 1, 0.9]])
    )
    assert rows[25, 3:] == pytest.approx([1, 0, 0, 0.3, 1.8]) and rows[-1, 3:6] == pytest.approx(0)


def test_a_mover_that_loops_comes_back():
    rows = track(4, waypoints=[[0, 0, 1], [1, 0, 1]], loop=True, height=None)
    assert rows[[50, 100, 150], 0] == pytest.approx([1, 0, 1]) and rows[0, 7] == 0


def test_a_wanderer_keeps_its_speed_stays_about_the_arena_and_follows_the_seed():
    rows = track(30, wander=True, speed=1.5)
    assert np.linalg.norm(rows[:, 3:6], axis=1) == pytest.approx(1.5) and np.abs(rows[:, :2]).max() < 4
    assert np.ptp(rows[:, :2], axis=0).min() > 3
    assert (track(1, wander=True, speed=1.5) == rows[:51]).all() and (track(1, 1, wander=True)[0] != rows[0]).any()


def test_drones_observe_movers():
    walker = {"waypoints": [[1.3, 0], [5, 0]], "speed": 0.5}
    env = sbc_gym.parallel_env({"task": {"kind": "routes", "routes": [{"start": [0, 0, 1]}]}}, movers=[walker])
    seen = env.reset(seed=0)[0]["drone_0"]
    assert seen.shape == (49,) and seen[env.scenario.observation.part("mover_0")] == pytest.approx(
        [1, 0, 0, 0.5, 0, 0, 0.5]
    )


def test_random_starts_keep_clear_of_a_movers_start():
    scenario = sbc_gym.load_scenario("goals", movers=[{"waypoints": [[0, 0]], "radius": 0.6, "height": 4}])
    starts = np.array([scenario.task.sample(scenario, np.random.default_rng(seed))[0] for seed in range(30)])
    assert np.hypot(starts[..., 0], starts[..., 1]).min() > 0.6 + 0.19


def test_a_stored_flight_keeps_its_movers(tmp_path):
    flight = sbc_gym.run("goals", movers=[{"wander": True}], physics="fast", task={"duration": 1})
    save_flight(flight, tmp_path)
    again = sbc_gym.load_flight(tmp_path)
    assert (again.movers == flight.movers).all() and again.summary == flight.summary
    assert 0 < flight.summary.min_mover_distance < 3
    assert sbc_gym.load_scenario(json.loads(json.dumps(flight.settings))).settings() == flight.settings


@pytest.mark.parametrize(
    ("mover", "message"),
    [
        ({}, "needs `waypoints`"),
        ({"wander": True, "waypoints": [[0, 0], [1, 1]]}, "at most one waypoint"),
        ({"body": "person"}, "only a `body`"),
        ({"waypoints": [[0]]}, r"movers\[0\].waypoints"),
    ],
)
def test_a_mover_with_no_clear_motion_is_refused(mover, message):
    with pytest.raises(InputError, match=message):
        sbc_gym.run("goals", movers=[mover])

import math
from pathlib import Path

import numpy as np
import pytest

import sbc_gym
from agents import Plan, Planner, Snap, Velocities, Waypoints, bezier, planner
from agents.planners.pilot import CORNER
from sbc_gym.control.core import Core
from sbc_gym.flights.policies import load_policy
from sbc_gym.flights.runner import fly_episode
from shields import InputError

STARTS = np.array([(0.0, 0.0, 1.0), (0.0, 1.5, 1.0)])
HOVER = {
    "task": {"kind": "routes", "duration": 6, "routes": [{"start": start} for start in STARTS.tolist()]},
    "arena": {"low": (-3, -3, 0.2), "high": (3, 3, 2)},
    "physics": "ideal",
}
VORONOI = f"{Path(__file__).parents[3] / 'examples' / 'voronoi.py'}:Voronoi"


def fly(policy, **changes):
    return sbc_gym.run(HOVER, policy=policy, **changes)


def test_a_planner_sees_the_whole_picture_as_often_as_it_asks():
    class Watcher(Planner):
        period = 0.5

        def __init__(self):
            self.seen = []
            self.notes.append("It only watched.")

        def plan(self, situation):
            self.seen.append(situation)

    ball, person = {"shape": "sphere", "center": (2, 2, 1), "radius": 0.2}, {"waypoints": [(-2, -2), (2, -2)]}
    watcher = Watcher()
    flight = fly(watcher, obstacles=[ball], movers=[person], team={"hold": [1]}, shield={"envelope": "gentle"})
    last = watcher.seen[-1]
    assert [each.time for each in watcher.seen] == pytest.approx(np.arange(12) / 2)
    assert np.allclose([last.positions, last.stop_points, last.bodies[:, 0], last.goals], STARTS)
    assert last.obstacles[0].radius == 0.2 and last.arena.high == (3, 3, 2) and last.movers[0, 0] == pytest.approx(2)
    assert last.held.tolist() == [False, True] and last.envelope.rate == 5 and last.region.distance == 0.25
    assert "It only watched." in flight.notes and flight.policy_seconds.shape == (300,) and flight.policy_seconds.all()


def test_a_round_trip_of_waypoints_is_flown_once_though_it_is_returned_every_period():
    tour = [(1, 0, 1), (1, -1, 1), (0, 0, 1)]
    flight = fly(planner(lambda situation: Waypoints([tour, []])))
    track = flight.reference[:, 0, 0]
    gaps = np.linalg.norm(track[:, None] - tour, axis=-1)
    assert gaps.min(axis=0).max() < CORNER and gaps[:, 0].argmin() < gaps[:, 1].argmin() and flight.time[-1] < 6
    assert gaps[-1, 2] < 0.01 and np.allclose(flight.reference[:, 1, 0], STARTS[1])


def test_velocities_are_held_and_shortened_to_the_envelope():
    class Once(Planner):
        period = math.inf

        def plan(self, situation):
            assert situation.time == 0
            return Velocities([(0.3, 0, 0), (-12, -6, 0)])

    assert np.allclose(fly(Once).reference[100, :, 1], [(0.3, 0, 0), (-1.2, -0.6, 0)], atol=2e-3)


def test_a_plan_is_tracked_from_when_it_is_first_returned():
    def later(situation):
        if situation.time > 0.19:
            return Plan([bezier(start, start + np.array([1, 0, 0]), 3.0) for start in STARTS])
        return None

    flight = fly(planner(later))
    assert flight.reference[[10, 85, 160], 0, 0, 0] == pytest.approx([0, 0.5, 1], abs=1e-3)


def test_snap_means_the_same_from_a_planner_and_from_a_function_of_a_view():
    def push(view):
        return np.full((2, 3), 5.0 * (view.time < 0.1))

    wrapped, bare = fly(planner(lambda situation: Snap(push(situation)))), fly(push)
    assert np.array_equal(wrapped.reference, bare.reference) and bare.wanted[0, 0, 0] == 5


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (STARTS, "must return agents.Waypoints.*got ndarray"),
        (Waypoints([(0, 0, 1)]), "for each of 2 drones, got 1"),
        (Waypoints(STARTS[:, :2]), r"got 2 of shape \(2,\)"),
        (Velocities([0, 0, 0]), r"shape \(2, 3\), got \(3,\)"),
        (Snap("up"), "must be numbers"),
        (Plan([bezier(STARTS[0], STARTS[1], 1.0)]), "plan for 1 drones"),
    ],
)
def test_a_wrong_answer_is_refused(answer, message):
    with pytest.raises(InputError, match=message):
        fly(planner(lambda situation: answer))


def test_a_planner_that_fails_in_flight_brakes_the_team():
    flight = fly(planner(lambda situation: Velocities(np.ones((2, 3)) / 4) if situation.time < 1 else 1 / 0))
    assert "ZeroDivisionError" in flight.faults[0] and np.abs(flight.reference[-1, :, 1]).max() < 0.01
    lost = fly(planner(lambda situation: Waypoints([(np.nan, 0, 1), (np.inf, 0, 1)])))
    assert np.allclose(lost.reference[-1, :, 0], STARTS) and "NaN" in " ".join(lost.notes)


OWN = """
import agents, numpy as np

class Counting(agents.Planner):
    def __init__(self, speed=0.1):
        self.calls, self.speed = 0, speed

    def plan(self, situation):
        self.calls += 1
        return agents.Velocities(np.full((2, 3), self.speed * (self.calls <= 50)))

faster = Counting(0.2)

@agents.planner
def shift(situation):
    return agents.Waypoints(situation.goals + 0.3)

class Needy(Counting):
    def __init__(self, speed): ...

class Empty(agents.Planner): ...

class Stranger:
    def plan(self, situation): ...
"""


@pytest.mark.parametrize(("name", "moved"), [("Counting", 0.1), ("faster", 0.2), ("shift", 0.3)])
def test_a_planner_that_is_named_begins_each_episode_afresh(tmp_path, name, moved):
    (tmp_path / "own.py").write_text(OWN)
    scenario = sbc_gym.load_scenario(HOVER)
    make = load_policy(f"{tmp_path / 'own.py'}:{name}", scenario)
    for _ in range(2):
        assert np.allclose(fly_episode(Core(scenario), make, 0).reference[-1, :, 0], STARTS + moved)


@pytest.mark.parametrize(
    ("name", "message"), [("Needy", "needs arguments"), ("Empty", "needs a method"), ("Stranger", "must subclass")]
)
def test_a_class_that_cannot_plan_is_refused(tmp_path, name, message):
    (tmp_path / "own.py").write_text(OWN)
    with pytest.raises(InputError, match=message):
        fly(f"{tmp_path / 'own.py'}:{name}")


def test_the_voronoi_example_keeps_drones_apart_with_no_shield():
    settings = {"drones": 6, "physics": "ideal", "shield": "none", "task": {"duration": 20}}
    cells, straight = (sbc_gym.run("swap", policy=name, **settings).summary for name in (VORONOI, "goal"))
    assert cells.arrived == 6 and not cells.contacts and straight.contacts


def test_a_waypoint_beyond_a_wall_is_moved_to_it_and_does_not_hold_up_the_rest():
    flight = fly(planner(lambda situation: Waypoints([[(x, y, 5), (x, y, z)] for x, y, z in STARTS])))
    assert flight.position[..., 2].max() > 1.8 and flight.summary.arrived == 2
    assert any("outside the arena" in note for note in flight.notes)

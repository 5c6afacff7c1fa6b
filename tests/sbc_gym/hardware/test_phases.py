import numpy as np
import pytest

from sbc_gym import Task
from sbc_gym.flights.record import Phase
from sbc_gym.flights.storage import load_flight


class Follow(Task):
    """A goal that slides along x, an observation of its own, and an ending after 75 periods."""

    breaks_at: float = 99.0

    def sample(self, scenario, rng):
        return np.array([[0, 0, 0.5]]), np.array([[0, 0, 0.5]])

    def initial_state(self, scenario, starts, goals, rng):
        return {"periods": 0}

    def on_period(self, scenario, worlds):
        if worlds.time[0] > self.breaks_at:
            raise KeyError("broken")
        worlds.state["periods"] += 1
        worlds.goals[..., 0] = 0.1 * worlds.time[:, None]

    def observation_terms(self, scenario, worlds):
        return {"count": worlds.state["periods"][:, None] / 100}

    def episode_ends(self, scenario, worlds):
        return worlds.state["periods"] >= 75

    def episode_score(self, scenario, worlds):
        return worlds.state["periods"]


def test_a_tasks_hooks_run_in_the_task_phase_alone(field):
    flown = field.fly({"task": Follow(), "team": 1, "policy": "scripted"})
    field.assert_landed(flown)
    assert flown.summary.safe and flown.summary.score == 75 == (flown.flight.phase == Phase.TASK).sum()
    assert flown.flight.goals[0, 0] == pytest.approx(0.15) and flown.truth.position[0, 0] > 0.08
    assert load_flight(field.folder).score == 75, "the journal holds the result too"


def test_a_hook_that_raises_lands_the_team_through_the_shield(field):
    flown = field.fly({"task": Follow(breaks_at=0.5), "team": 1, "policy": "goal"})
    field.assert_landed(flown)
    assert "the task raised KeyError: 'broken'" in flown.faults and flown.flight.phase[-1] == Phase.LANDING


def test_a_planner_flies_from_its_own_process_and_its_notes_come_back(field):
    post = {"shape": "cylinder", "center": [0.6, 0, 1], "radius": 0.1, "height": 2}
    routes = [{"start": [0, 0, 0.5], "goal": [0.45, 0, 0.5]}]
    flown = field.fly({"task": {"kind": "routes", "routes": routes}, "obstacles": [post], "policy": "navigate"})
    field.assert_landed(flown)
    assert flown.summary.safe and "navigate moved the goal of drone 0" in flown.notes
    assert flown.flight.policy_seconds.max() > 0

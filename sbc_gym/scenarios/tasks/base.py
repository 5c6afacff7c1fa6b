"""The base of every task."""

from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field

from agents.plans.plan import Plan
from agents.plans.primitives import straight_plan, travel_time
from sbc_gym.scenarios.reward import Step
from sbc_gym.scenarios.tasks.scene import Scene
from shields.common import Floats
from shields.common.settings import Positive, Settings
from shields.space.arena import Arena

MAX_DURATION = 3600.0
Duration = Annotated[float, Field(ge=0.02, le=MAX_DURATION)]
FLOOR_MARGIN = 0.2
"""Metres between the floor and the bottom of an arena that is fitted to its task."""


class Task(Settings):
    """Starts, goals and rewards. A subclass writes `sample`, may override the rest, and declares settings as fields."""

    duration: Duration | None = None
    """Seconds until an episode times out. By default, ample time to cross the arena."""
    goal_radius: Positive = 0.1
    """A body within this many metres of its goal has arrived."""

    @abstractmethod
    def sample(self, scenario: Scene, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Starts and goals for one episode, each (drones, 3). The starts must be a safe distance apart."""

    def reward(self, scenario: Scene, step: Step) -> Floats:
        """(worlds, drones) rewards for a step."""
        return scenario.reward.of(step)

    def arena(self, drones: int) -> Arena:
        """The arena of a scenario that gives none."""
        return Arena(low=(-2.0, -2.0, FLOOR_MARGIN), high=(2.0, 2.0, 2.0))

    def plan(self, scenario: Scene, starts: Floats, goals: Floats) -> Plan:
        """What the policy `plan` tracks."""
        return straight_plan(starts, goals, scenario.shield.envelope)

    def time_limit(self, scenario: Scene) -> float:
        """Seconds, when `duration` is not set."""
        return travel_time(np.subtract(scenario.walls.high, scenario.walls.low), scenario.shield.envelope) + 2.0

    def team_size(self) -> int | None:
        """The number of drones, for a task that fixes it."""
        return None


def arena_around(points: Floats, margin: float = 0.6) -> Arena:
    """The box `margin` metres beyond points (..., 3), kept off the floor as far as they allow."""
    points = points.reshape(-1, 3)
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    low[2] = max(low[2], min(FLOOR_MARGIN, points[:, 2].min() - 0.01))
    return Arena(low=tuple(low.round(3)), high=tuple(high.round(3)))

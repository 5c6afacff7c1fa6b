"""Tasks for a team of any size."""

from math import ceil, pi, sqrt
from typing import Literal

import numpy as np

from agents.plans.plan import Plan
from agents.plans.primitives import straight_plan
from sbc_gym.scenarios.tasks.base import FLOOR_MARGIN, Duration, Task, arena_around
from sbc_gym.scenarios.tasks.scatter import scatter
from sbc_gym.scenarios.tasks.scene import Scene
from shields.common import Floats
from shields.common.settings import Positive
from shields.space.arena import Arena


class Swap(Task):
    """Each drone crosses a level circle to the opposite point."""

    radius: Positive | None = None
    """Metres. By default at least 1, and enough for half a metre between neighbours."""
    height: Positive = 1.0
    rotate: bool = True
    """Turn the circle by a random angle in each episode."""
    plan_duration: Duration | None = None
    """Seconds for the planned crossing. By default, as long as the envelope needs."""

    def sample(self, scenario: Scene, rng: np.random.Generator) -> tuple[Floats, Floats]:
        turn = rng.uniform(0, 2 * pi) if self.rotate else 0.0
        ring, center = _ring(scenario.drones, self._radius(scenario.drones), turn), _center(scenario, self.height)
        return center + ring, center - ring

    def arena(self, drones: int) -> Arena:
        reach = self._radius(drones)
        return arena_around(np.array([[-reach, -reach, self.height - 0.3], [reach, reach, self.height + 0.4]]))

    def plan(self, scenario: Scene, starts: Floats, goals: Floats) -> Plan:
        return straight_plan(starts, goals, scenario.shield.envelope, self.plan_duration)

    def time_limit(self, scenario: Scene) -> float:
        return max(super().time_limit(scenario), 1.5 * (self.plan_duration or 0.0))

    def _radius(self, drones: int) -> float:
        return self.radius or max(1.0, 0.5 * drones / (2 * pi))


class Goals(Task):
    """Random starts and random goals."""

    density: Positive = 1.0
    """The most drones in a cubic metre, which sizes the arena when the scenario gives none."""

    def sample(self, scenario: Scene, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return scatter(scenario, rng), scatter(scenario, rng)

    def arena(self, drones: int) -> Arena:
        reach = round(max(1.25, sqrt(drones / self.density / (2.0 - FLOOR_MARGIN)) / 2), 2)
        return Arena(low=(-reach, -reach, FLOOR_MARGIN), high=(reach, reach, 2.0))


class Formation(Task):
    """From random starts into a level shape in the middle of the arena."""

    shape: Literal["circle", "grid", "line"] = "circle"
    spacing: Positive = 0.5
    """Metres between neighbours."""
    height: Positive = 1.0

    def sample(self, scenario: Scene, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return scatter(scenario, rng), _center(scenario, self.height) + self._slots(scenario.drones)

    def arena(self, drones: int) -> Arena:
        reach = max(float(np.abs(self._slots(drones)).max()), 0.65)
        return arena_around(np.array([[-reach, -reach, self.height - 0.3], [reach, reach, self.height + 0.4]]))

    def _slots(self, drones: int) -> Floats:
        if self.shape == "circle" and drones > 1:
            return _ring(drones, self.spacing / (2 * np.sin(pi / drones)), 0.0)
        row, column = np.divmod(np.arange(drones), ceil(sqrt(drones)) if self.shape == "grid" else drones)
        return self.spacing * np.column_stack([column - column.max() / 2, row - row.max() / 2, np.zeros(drones)])


def _ring(drones: int, radius: float, turn: float) -> Floats:
    angles = turn + 2 * pi * np.arange(drones) / drones
    return radius * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(drones)])


def _center(scenario: Scene, height: float) -> Floats:
    low, high = scenario.walls.low, scenario.walls.high
    return np.array([(low[0] + high[0]) / 2, (low[1] + high[1]) / 2, height])

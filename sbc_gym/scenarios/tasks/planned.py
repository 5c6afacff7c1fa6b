"""Tasks that follow a fixed plan, which also gives the starts, the goals and the size of the team."""

from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from agents.plans.legs import ON_THE_FLOOR
from agents.plans.plan import Plan, Trajectory
from agents.plans.primitives import bezier, orbit
from agents.plans.readers import read_plan
from sbc_gym.scenarios.tasks.base import MAX_DURATION, Duration, Task, arena_around
from sbc_gym.scenarios.tasks.scene import Scene
from shields.common import Floats
from shields.common.settings import Point, Positive, Settings
from shields.space.arena import Arena

_LATENESS, _SPARE_SECONDS = (1.5, 5.0), 5.0
"""A plan's time limit is between these multiples of its duration, and this much more."""
_RARE_KEYS = ("axes", "fps", "legs")
"""Written only when set, so that settings stored without them compare equal."""


class Planned(Task):
    """The base of tasks with one fixed plan. A subclass writes `_make_plan`."""

    @abstractmethod
    def _make_plan(self) -> Plan: ...

    @cached_property
    def nominal(self) -> Plan:
        """The plan, made once."""
        return self._make_plan()

    def sample(self, scenario: Scene, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return self.nominal.starts, self.nominal.goals

    def plan(self, scenario: Scene, starts: Floats, goals: Floats) -> Plan:
        return self.nominal

    def arena(self, drones: int) -> Arena:
        return arena_around(self._samples()[:, :, 0], margin=1.0)

    def time_limit(self, scenario: Scene) -> float:
        # A plan faster than the envelope is flown late.
        lateness = np.clip(np.abs(self._samples()[:, :, 1] / scenario.shield.envelope.speed).max(), *_LATENESS)
        return min(self.nominal.duration * float(lateness) + _SPARE_SECONDS, 2 * MAX_DURATION)

    def uses_floor(self) -> bool:
        return bool(self._samples()[:, :, 0, 2].min() <= ON_THE_FLOOR[1])

    def team_size(self) -> int:
        return self.nominal.drones

    def _samples(self) -> Floats:
        count = int(np.clip(20 * self.nominal.duration, 100, max(1e6 / self.nominal.drones, 100)))
        return self.nominal.sample(np.linspace(0, self.nominal.duration, count))


class Route(Settings):
    """One drone's motion from `start`: a Bezier move to `goal`, an orbit `around` a point, or with neither a hover."""

    start: Point
    goal: Point | None = None
    around: Point | None = None
    rate: Annotated[float, Field(ge=-20, le=20)] = np.pi / 2
    """Of an orbit, in rad/s anticlockwise. It spins up over the first second and down over the last."""
    duration: Duration = 3.0
    wait: Annotated[float, Field(ge=0, le=MAX_DURATION)] = 0.0
    """Seconds before a move begins."""

    @model_validator(mode="after")
    def _check_one_motion(self) -> Self:
        if self.around and (self.goal or self.wait):
            raise ValueError("a route that orbits `around` a point takes no `goal` and no `wait`")
        return self

    def trajectory(self) -> Trajectory:
        """The route as polynomial pieces."""
        if self.around:
            return orbit(self.around, self.start, self.rate, self.duration)
        return bezier(self.start, self.goal or self.start, self.duration, self.wait)


class Routes(Planned):
    """A route for each drone, written in the scenario."""

    routes: Annotated[tuple[Route, ...], Field(min_length=1)]

    def _make_plan(self) -> Plan:
        return Plan([route.trajectory() for route in self.routes], "routes")


class FollowPlan(Planned):
    """A plan from a file or folder, read and placed by `read_plan`, whose keywords are this task's settings."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    path: str
    offset: Point | None = None
    time_scale: Positive = 1.0
    axes: str | None = None
    fps: Positive | None = None
    legs: str | None = None
    given: Plan | None = Field(default=None, exclude=True)
    """A plan already in memory, flown as it is. `path` then only names it."""

    def _make_plan(self) -> Plan:
        reading: dict[str, Any] = {name: getattr(self, name) for name in ("offset", "time_scale", *_RARE_KEYS)}
        return self.given or read_plan(self.path, **reading)

    @model_serializer(mode="wrap")
    def _leave_out_unset(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in write(self).items() if value is not None or key not in _RARE_KEYS}

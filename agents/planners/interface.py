"""What a planner is given, and the answers that it may return."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, update_wrapper

import numpy as np
from numpy.typing import ArrayLike

from agents.plans.plan import Plan
from agents.policies.interface import View
from shields.common import Bools, Floats
from shields.model.envelope import Envelope
from shields.model.integrator import PERIOD
from shields.model.stop_point import stop_point
from shields.space.arena import Arena
from shields.space.obstacles import Obstacle
from shields.space.region import Region


@dataclass(frozen=True, slots=True, kw_only=True)
class Situation(View):
    """The whole picture at the start of a period: a `View` (time, state, goals, bodies, movers) and its setting."""

    arena: Arena
    """The box that the references stay in."""
    obstacles: tuple[Obstacle, ...]
    """The `shields.Sphere`s, `Box`es and `Cylinder`s."""
    region: Region
    """How far drones keep from each other (`distance`, `norm`) and from obstacles (`clearance`)."""
    envelope: Envelope
    """How fast drones may fly (`speed`) and how hard they brake (`rate`)."""
    held: Bools
    """(drones,): true for a drone that holds still, whatever is asked of it."""
    rng: np.random.Generator
    """Seeded by the episode. A planner that draws only from this repeats with the seed."""

    @property
    def positions(self) -> Floats:
        """(drones, 3): where the references are, in metres."""
        return self.state[:, 0]

    @property
    def stop_points(self) -> Floats:
        """(drones, 3): where the references would come to rest. `Waypoints` and `Velocities` steer these points."""
        return stop_point(self.envelope.rate, PERIOD).position(self.state)


@dataclass(frozen=True)
class Waypoints:
    """Fly straight from point to point, as fast as the envelope allows, slowing for corners, and stay at the last.

    Args:
        points: In metres, one point for each drone (drones, 3), or a list (points, 3) of any length for each.
            A drone with an empty list stops. Returning the same list again does not start it again.
    """

    points: ArrayLike | Sequence[ArrayLike]


@dataclass(frozen=True)
class Velocities:
    """Fly at these velocities until the next answer.

    Args:
        values: (drones, 3) in m/s. One beyond the envelope's speed is shortened, and keeps its direction.
    """

    values: ArrayLike


@dataclass(frozen=True)
class Snap:
    """Hand this snap to the shield until the next answer.

    Args:
        values: (drones, 3) in m/s⁴.
    """

    values: ArrayLike


Answer = Waypoints | Velocities | Snap | Plan | None
"""A `Plan` is tracked from the moment at which it is first returned. None keeps the last answer, or at first hovers."""


class Planner(ABC):
    """Subclass this and write `plan`. Give `--policy` the class as `file.py:Class`, or give `run` an instance.

    A planner may keep any state on itself. One that is given by name is made afresh for each episode.
    """

    period: float = PERIOD
    """Seconds between calls of `plan`, rounded to whole control periods. With `math.inf` it is called once."""

    @cached_property
    def notes(self) -> list[str]:
        """Sentences for the user, such as why a goal was given up. Append to them: they go into the flight's notes."""
        return []

    @abstractmethod
    def plan(self, situation: Situation) -> Answer:
        """Decide what the team does next. Whatever it is, the shield filters it.

        Args:
            situation: The team and its surroundings now.

        Returns:
            `Waypoints`, `Velocities`, `Snap` or a `Plan` for the whole team, or None to keep the last answer.
            If this method raises, the team brakes and the flight is marked as aborted.
        """

    def __call__(self, situation: Situation) -> Answer:
        """The same as `plan`."""
        return self.plan(situation)


def planner(function: Callable[[Situation], Answer]) -> Planner:
    """Make a `Planner` of a function, as a decorator. `--policy` gives an undecorated function observations instead.

    Args:
        function: Does the work of `Planner.plan`, in every period.

    Returns:
        A planner with the function's name.
    """

    class FunctionPlanner(Planner):
        def plan(self, situation: Situation) -> Answer:
            return function(situation)

    made = FunctionPlanner()
    update_wrapper(made, function)
    return made

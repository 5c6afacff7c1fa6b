"""What is recorded of a flight."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

from sbc_gym.flights.rules import Rules
from shields import check_flight
from shields.checker import Verdict
from shields.common import Floats, Ints


class Phase(IntEnum):
    """The parts of a flight from the floor to the floor."""

    TAKE_OFF = 0
    TRANSIT = 1
    TASK = 2
    BRAKING = 3
    LANDING = 4


@dataclass(frozen=True)
class Record:
    """The arrays of a flight: T samples, 20 ms apart. What happens during a period has T - 1 rows. SI units."""

    time: Floats
    """(T,) seconds."""
    reference: Floats
    """(T, drones, 4, 3): position, velocity, acceleration and jerk."""
    position: Floats
    """(T, drones, 3), the bodies."""
    quaternion: Floats
    """(T, drones, 4): x, y, z, w."""
    snap: Floats
    """(T - 1, drones, 3), as flown."""
    wanted: Floats
    """(T - 1, drones, 3), as the policy proposed."""
    causes: Ints
    """(T - 1, drones) `shields.Cause` bits."""
    tracking_error: Floats
    """(T - 1, drones): the most in any substep, in the region's norm."""
    separation: Floats
    """(T - 1, drones): the least from another body in any substep, in the region's norm."""
    touching: Ints
    """(T - 1, drones): another drone's index, -1 for nothing, -2 for the floor, -3 - k for obstacle k, or
    -2000 - k for mover k."""
    shield_seconds: Floats
    """(T - 1,): how long the shield took."""
    goals: Floats
    """(drones, 3), at the end of the task."""
    settings: dict[str, Any]
    """The scenario in full."""
    seed: int = 0
    planned: Floats | None = None
    """(T, drones, 3): where the plan was, if one was followed."""
    faults: tuple[str, ...] = ()
    """Why the flight was aborted, if it was."""
    notes: tuple[str, ...] = ()
    hardware: dict[str, Any] | None = None
    """Only for a flight through cflib, like `phase` and `tick_time`: its `backend`, whole `arena` and links."""
    phase: Ints | None = None
    """(T - 1,) of `Phase`."""
    tick_time: Floats | None = None
    """(T - 1,): when each period's setpoints were handed to the links. On schedule, that is its `time`."""
    movers: Floats | None = None
    """(T, movers, 8): centre, velocity, radius and height, if the scenario has any."""
    goal_track: Floats | None = None
    """(T, drones, 3), if the task moved the goals."""
    body_margin: Floats | None = None
    """(T - 1, drones): metres by which each measured body was clear of a contact, as the shield saw it, or NaN."""
    policy_seconds: Floats | None = None
    """(T - 1,): how long the policy took. The first includes making it, and so any planning before the start."""
    score: float | None = None
    """The task's own figure of merit. Without one, `summary.score` is the share of drones that arrived."""
    score_name: str | None = None
    must_arrive: bool | None = None
    """Whether the task that gave the `score` also wants the drones at their goals."""
    teams: tuple[str, ...] = ()
    """The name of each drone's team, if the task divides them."""

    @cached_property
    def rules(self) -> Rules:
        """The settings that the flight is judged by: its region, envelope, arena, obstacles and vehicle."""
        return Rules.of(self.settings, self.hardware)

    @cached_property
    def verdict(self) -> Verdict:
        """The independent checker's findings on the reference."""
        rules = self.rules
        space = rules.region, rules.arena, rules.obstacles
        return check_flight(self.time, self.reference, self.snap, *space, rules.bounds)

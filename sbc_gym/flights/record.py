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
    """T samples, one a period. What happens during a period has T - 1 rows."""

    time: Floats
    """(T,) seconds."""
    reference: Floats
    """(T, drones, 4, 3)."""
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
    """(T - 1, drones): another drone's index, -1 for nothing, -2 for the floor, or -3 - k for obstacle k."""
    shield_seconds: Floats
    """(T - 1,)."""
    goals: Floats
    """(drones, 3)."""
    settings: dict[str, Any]
    """The scenario in full."""
    seed: int = 0
    planned: Floats | None = None
    """(T, drones, 3): where the plan was, if one was followed."""
    faults: tuple[str, ...] = ()
    """Why the flight was aborted, if it was."""
    notes: tuple[str, ...] = ()
    hardware: dict[str, Any] | None = None
    """Of a flight through cflib, as are the next two: its `backend`, its `arena` down to the floor, and its links."""
    phase: Ints | None = None
    """(T - 1,) of `Phase`."""
    tick_time: Floats | None = None
    """(T - 1,): when each period's setpoints were handed to the links. On schedule, that is its `time`."""

    @cached_property
    def rules(self) -> Rules:
        return Rules.of(self.settings, self.hardware)

    @cached_property
    def verdict(self) -> Verdict:
        """The independent checker's findings on the reference."""
        rules = self.rules
        space = rules.region, rules.arena, rules.obstacles
        return check_flight(self.time, self.reference, self.snap, *space, rules.bounds)

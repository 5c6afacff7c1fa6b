"""A recorded flight, and the recorder that makes one."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from sbc_gym.core import Core
from sbc_gym.flights.rules import Rules
from sbc_gym.flights.summary import Summary, summarise
from sbc_gym.physics.state import NOTHING
from shields import PERIOD, ShieldResult, check_flight
from shields.arrays import Floats, Ints
from shields.checker import Verdict

SAMPLED = ("reference", "position", "quaternion")
"""Arrays with a row for each sample. The others of a frame have one for each period."""


class Phase(IntEnum):
    """The parts of a flight from the floor to the floor."""

    TAKE_OFF = 0
    TRANSIT = 1
    TASK = 2
    BRAKING = 3
    LANDING = 4


@dataclass(frozen=True)
class Flight:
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

    @cached_property
    def summary(self) -> Summary:
        """Arrival is judged at the end of the task, and everything else over the whole flight."""
        whole = summarise(self)
        if self.phase is None:
            return whole
        if self.task is None:
            return replace(whole, arrived=0, arrival_time=None)
        return replace(whole, arrived=self.task.summary.arrived, arrival_time=self.task.summary.arrival_time)

    @cached_property
    def task(self) -> "Flight | None":
        """The part that flew the task, inside the task's own arena. None if the flight never got that far."""
        if self.phase is None:
            return self
        periods = np.flatnonzero(self.phase == Phase.TASK)
        if not len(periods):
            return None
        first, last = periods[0], periods[-1] + 1
        parts: dict[str, Any] = {
            name: value[first : last + len(value) - len(self.snap)]
            for name in ("time", "planned", *(frame_type(0).names or ()))
            if (value := getattr(self, name)) is not None
        }
        return replace(self, hardware=None, phase=None, tick_time=None, **parts)


def frame_type(drones: int, hardware: bool = False) -> np.dtype:
    """One sample with the period that led to it. The first frame of a flight has an empty period."""
    per_drone = {"reference": (4, 3), "position": (3,), "quaternion": (4,), "snap": (3,), "wanted": (3,)}
    fields = [(name, "<f8", (drones, *shape)) for name, shape in per_drone.items()]
    fields += [(name, "<f8", (drones,)) for name in ("tracking_error", "separation")]
    fields += [(name, "<i8", (drones,)) for name in ("causes", "touching")]
    timing = [("phase", "<i8"), ("tick_time", "<f8")] if hardware else []
    return np.dtype([*fields, ("shield_seconds", "<f8"), *timing])


def flight_of(frames: np.ndarray, **rest: Any) -> Flight:
    """The flight of frames (T,) of `frame_type`. Keywords are its fields from `goals` on."""
    arrays: dict[str, Any] = {
        name: np.ascontiguousarray(frames[name][0 if name in SAMPLED else 1 :]) for name in frames.dtype.names or ()
    }
    return Flight(time=np.arange(len(frames), dtype=float) * PERIOD, **arrays, **rest)


class Recorder:
    """Records one world of a core, from the moment it is made."""

    def __init__(self, core: Core, world: int = 0, hardware: bool = False) -> None:
        self._core, self._world = core, world
        self._buffer, self._count = np.zeros(256, frame_type(core.drones, hardware)), 0
        self._sample()["touching"] = NOTHING

    @property
    def frames(self) -> np.ndarray:
        """(T,) of `frame_type`."""
        return self._buffer[: self._count]

    def add(self, wanted: Floats, result: ShieldResult) -> None:
        """Record the period that `Core.tick` has just flown, given its argument and its result."""
        frame, w = self._sample(), self._world
        frame["wanted"], frame["snap"], frame["causes"] = wanted[w], result.snap[w], result.causes[w]
        frame["shield_seconds"] = self._core.shield_seconds
        for name in ("tracking_error", "separation", "touching"):
            frame[name] = self._core.backend.drones[name][w]

    def _sample(self) -> Any:
        if self._count == len(self._buffer):
            self._buffer = np.concatenate([self._buffer, np.zeros_like(self._buffer)])
        frame, team = self._buffer[self._count], self._core.backend.drones[self._world]
        frame["reference"] = self._core.reference[self._world]
        frame["position"], frame["quaternion"] = team["position"], team["quaternion"]
        self._count += 1
        return frame

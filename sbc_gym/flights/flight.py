"""A recorded flight with its summary, and the frames that it is made from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sbc_gym.flights.record import Phase, Record
from sbc_gym.flights.summary import Summary, summarise
from shields import PERIOD

SAMPLED = ("reference", "position", "quaternion", "movers", "goal_track")
"""Arrays with a row for each sample. The others of a frame have one for each period."""


@dataclass(frozen=True)
class Flight(Record):
    """One flight of a team, as `run` and `load_flight` return it: its arrays, its `verdict` and its `summary`."""

    @cached_property
    def summary(self) -> Summary:
        """Arrival is judged at the end of the task, and everything else over the whole flight."""
        whole = summarise(self)
        if self.phase is None:
            return whole
        if self.task is None:
            return replace(whole, arrived=0, arrival_time=None, score=self.score or 0.0)
        part = self.task.summary
        return replace(whole, arrived=part.arrived, arrival_time=part.arrival_time, score=part.score)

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


def frame_type(drones: int, hardware: bool = False, movers: int = 0) -> np.dtype:
    """One sample with the period that led to it. The first frame of a flight has an empty period."""
    per_drone = {"reference": (4, 3), "position": (3,), "quaternion": (4,), "snap": (3,), "wanted": (3,)}
    fields = [(name, "<f8", (drones, *shape)) for name, shape in per_drone.items()]
    fields += [(name, "<f8", (drones,)) for name in ("tracking_error", "separation")]
    fields += [(name, "<i8", (drones,)) for name in ("causes", "touching")]
    timing = [("phase", "<i8"), ("tick_time", "<f8")] if hardware else []
    later = [("goal_track", "<f8", (drones, 3)), ("movers", "<f8", (movers, 8)), ("body_margin", "<f8", (drones,))]
    return np.dtype([*fields, ("shield_seconds", "<f8"), *timing, *later, ("policy_seconds", "<f8")])


def flight_of(frames: np.ndarray, **rest: Any) -> Flight:
    """The flight of frames (T,) of `frame_type`. Keywords are its fields from `goals` on."""
    arrays: dict[str, Any] = {
        name: np.ascontiguousarray(frames[name][0 if name in SAMPLED else 1 :]) for name in frames.dtype.names or ()
    }
    if "movers" in arrays and not arrays["movers"].size:
        del arrays["movers"]
    if "goal_track" in arrays and (arrays["goal_track"] == rest["goals"]).all():
        del arrays["goal_track"]
    return Flight(time=np.arange(len(frames), dtype=float) * PERIOD, **arrays, **rest)

"""A team's nominal trajectories, as piecewise polynomials."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import perm

import numpy as np
from numpy.typing import ArrayLike

from shields.common import Floats, InputError, Ints, ReadOnly, compiled

ORDER = 8
"""Coefficients of a piece: degree 7, as on the Crazyflie."""

_FALLING = np.array([[perm(power, order) for power in range(ORDER)] for order in range(5)], dtype=float)


@dataclass(frozen=True)
class Trajectory:
    """One drone's polynomial pieces. Powers ascend, and time counts from the start of each piece.

    Raises:
        InputError: If the shapes disagree, a number is not finite, or a duration is not positive.
    """

    durations: Floats
    """(pieces,) seconds."""
    coefficients: Floats
    """(pieces, 3, 8) for x, y and z, in metres."""

    def __post_init__(self) -> None:
        if not len(self.durations) or self.coefficients.shape != (len(self.durations), 3, ORDER):
            raise InputError(f"a trajectory needs (pieces, 3, {ORDER}) coefficients, got {self.coefficients.shape}")
        if not (
            np.isfinite(self.coefficients).all() and np.isfinite(self.durations).all() and self.durations.min() > 0
        ):
            raise InputError("a trajectory needs finite coefficients and positive durations")


class Plan(ReadOnly):
    """One trajectory a drone, all starting at time 0. A drone hovers at its last point once its pieces end.

    Args:
        trajectories: One for each drone, and at least one.
        name: Labels the plan's flights.
        notes: Sentences for the user about what was assumed or noticed when the plan was made.

    Attributes:
        drones: How many there are.
        durations: (drones,) seconds until each drone's pieces end.
        duration: The longest of those.
    """

    _read_only = ("trajectories", "drones", "durations", "duration")

    def __init__(self, trajectories: Sequence[Trajectory], name: str = "plan", notes: Sequence[str] = ()) -> None:
        if not trajectories:
            raise InputError("a plan needs at least one drone")
        self.trajectories = tuple(trajectories)
        self.name = name
        self.notes = tuple(notes)
        self.drones = len(self.trajectories)
        self._first = np.cumsum([0, *(len(each.durations) for each in trajectories)])
        self._ends = np.concatenate([np.cumsum(each.durations, dtype=float) for each in trajectories])
        self._coefficients = np.ascontiguousarray(np.concatenate([each.coefficients for each in trajectories]), float)
        self.durations: Floats = self._ends[self._first[1:] - 1]
        self.duration = float(self.durations.max())

    @property
    def starts(self) -> Floats:
        """Where the drones begin: (drones, 3), in metres."""
        return self.sample(0.0)[:, 0]

    @property
    def goals(self) -> Floats:
        """Where the drones end: (drones, 3), in metres."""
        return self.sample(self.duration)[:, 0]

    def sample(self, time: ArrayLike) -> Floats:
        """Position and its four derivatives (..., drones, 5, 3) in SI units, at `time` (...) in seconds."""
        return self.sample_each(np.repeat(np.asarray(time, dtype=float)[..., None], self.drones, axis=-1))

    def sample_each(self, times: Floats) -> Floats:
        """Like `sample`, with a time (..., drones) for each drone."""
        flat = np.ascontiguousarray(times, dtype=float).reshape(-1, self.drones)
        return _sample(self._first, self._ends, self._coefficients, flat).reshape(*times.shape, 5, 3)

    def moved(self, offset: ArrayLike) -> "Plan":
        """This plan shifted by `offset`: (3,) for the team or (drones, 3), in metres."""
        shifts = np.zeros((self.drones, 3, ORDER))
        shifts[:, :, 0] = offset
        pairs = zip(self.trajectories, shifts, strict=True)
        return Plan(
            [Trajectory(old.durations, old.coefficients + shift) for old, shift in pairs], self.name, self.notes
        )

    def slowed(self, time_scale: float) -> "Plan":
        """This plan taking `time_scale` times as long. Outside 0.001 to 1000 it raises `InputError`."""
        if not 1e-3 <= time_scale <= 1e3:
            raise InputError(f"the time scale must be between 0.001 and 1000, got {time_scale}")
        powers = float(time_scale) ** np.arange(ORDER)
        slower = [Trajectory(old.durations * time_scale, old.coefficients / powers) for old in self.trajectories]
        return Plan(slower, self.name, self.notes)


@compiled
def _sample(first: Ints, ends: Floats, coefficients: Floats, times: Floats) -> Floats:
    result = np.zeros((times.shape[0], times.shape[1], 5, 3))
    for row in range(times.shape[0]):
        for drone in range(times.shape[1]):
            time, piece, last = times[row, drone], first[drone], first[drone + 1] - 1
            orders = 5 if 0.0 <= time < ends[last] else 1
            time = min(max(time, 0.0), ends[last])
            while piece < last:
                middle = (piece + last) // 2
                piece, last = (middle + 1, last) if ends[middle] <= time else (piece, middle)
            if piece > first[drone]:
                time -= ends[piece - 1]
            for order in range(orders):
                for axis in range(3):
                    value = 0.0
                    for power in range(ORDER - 1, order - 1, -1):
                        value = value * time + coefficients[piece, axis, power] * _FALLING[order, power]
                    result[row, drone, order, axis] = value
    return result

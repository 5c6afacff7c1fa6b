"""The piecewise polynomials in x, y, z and yaw that the high-level commander flies."""

import struct
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from math import comb, cos, hypot, perm, radians, sin

import numpy as np

from shields.common import Floats
from shields.model.flatness import GRAVITY

PIECE_BYTES = 132
_FACTORS = np.array([[perm(power, order) for power in range(8)] for order in range(4)], dtype=float)
_POWERS = np.maximum(np.arange(8) - np.arange(4)[:, None], 0)
_FROM_ENDS = np.linalg.inv(np.vstack([_FACTORS * 0.0**_POWERS, _FACTORS]))
"""From four derivatives at 0 and four at 1 to the coefficients of the polynomial that has them."""


class Curve:
    """A piecewise polynomial of x, y, z and yaw over time."""

    def __init__(self, pieces: Sequence[Floats], durations: Sequence[float]) -> None:
        """Each piece is (8, 4): ascending powers of the seconds since its start, for each axis."""
        self._pieces, self._durations, self._ends = pieces, durations, list(accumulate(durations))
        self.duration = self._ends[-1]

    def at(self, time: float) -> Floats:
        """(4, 4): x, y, z and yaw, then three derivatives of them."""
        k = min(bisect_left(self._ends, time), len(self._ends) - 1)
        return (_FACTORS * (time - self._ends[k] + self._durations[k]) ** _POWERS) @ self._pieces[k]


def between(start: Floats, end: Floats, duration: float) -> Curve:
    """The piece of degree 7 from one state (4, 4) to another. Without a duration it jumps to the end."""
    if not duration > 0:
        return Curve([np.vstack([end[0], np.zeros((7, 4))])], [0.0])
    scale = duration ** np.arange(8.0)[:, None]
    return Curve([_FROM_ENDS @ np.vstack([start * scale[:4], end * scale[:4]]) / scale], [duration])


def uncompressed(memory: bytes, count: int) -> Curve | None:
    """Pieces of 8 floats an axis, then the duration. None if they do not all lie in the memory."""
    if not 0 < count * PIECE_BYTES <= len(memory):
        return None
    rows = np.frombuffer(memory, "<f4", count * 33).astype(float).reshape(count, 33)
    return Curve([row[:32].reshape(4, 8).T for row in rows], rows[:, 32].tolist())


def compressed(memory: bytes) -> Curve | None:
    """A start, then Bézier segments up to one of no duration. None if that one is not in the memory."""
    units, place = (1e-3, 1e-3, 1e-3, radians(0.1)), 8
    pieces: list[Floats] = []
    durations: list[float] = []
    try:
        last = list(struct.unpack_from("<4h", memory))
        while (header := struct.unpack_from("<BH", memory, place))[1]:
            place, duration, piece = place + 3, header[1] / 1000, np.zeros((8, 4))
            for axis, unit in enumerate(units):
                degree = (0, 1, 3, 7)[header[0] >> 2 * axis & 3]
                points = [last[axis], *struct.unpack_from(f"<{degree}h", memory, place)]
                for power in range(degree + 1):
                    piece[power, axis] = comb(degree, power) * np.diff(points, power)[0] * unit / duration**power
                place, last[axis] = place + 2 * degree, points[-1]
            pieces.append(piece)
            durations.append(duration)
    except struct.error:
        return None
    return Curve(pieces, durations) if pieces else None


def body_rates(acceleration: Sequence[float], jerk: Sequence[float], yaw: float, turn: float) -> list[float]:
    """The rates that the planner feeds forward, for any heading."""
    c, s = cos(yaw), sin(yaw)
    ahead, left = c * acceleration[0] + s * acceleration[1], c * acceleration[1] - s * acceleration[0]
    up = acceleration[2] + GRAVITY
    across, size = hypot(left, up), hypot(ahead, left, up)
    if across < 1e-9:
        return [0.0, 0.0, 0.0]
    jerk_ahead, jerk_left = c * jerk[0] + s * jerk[1], c * jerk[1] - s * jerk[0]
    along_y = (up * jerk_left - left * jerk[2]) / across
    along_x = (across * jerk_ahead - ahead * (left * jerk_left + up * jerk[2]) / across) / size
    return [-along_y / size, along_x / size, turn * up / size]

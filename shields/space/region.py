"""The safe region around a drone: a super-ellipsoid, written as a norm."""

from math import sqrt
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from shields.common import Floats, Vector, inlined
from shields.common.settings import Settings

ROUNDING = 1e-10
"""Metres by which a state may be inside a boundary and still count as on it."""
BODY_RADIUS = 0.07
"""Metres from a Crazyflie's centre within which all of it lies."""

Norm = tuple[float, float]
"""A region's norm for compiled code: 1 / c, and the weight of x²y² (0 for the rectangle, 2 for the cylinder)."""


class Region(Settings):
    """Two drones are safe when the norm of their offset `d` is at least `distance`.

    rectangle:  |d| = (dx⁴ + dy⁴ + (dz / c)⁴)^¼
    cylinder:   |d| = ((dx² + dy²)² + (dz / c)⁴)^¼

    These are the two super-ellipsoids of Wang, Ames and Egerstedt (2017), section IV-A.
    """

    shape: Literal["rectangle", "cylinder"] = "rectangle"
    distance: Annotated[float, Field(ge=0.01, le=100)] = 0.25
    """The paper's Ds, in metres."""
    z_scale: Annotated[float, Field(ge=1, le=100)] = 2.0
    """The paper's c: how much taller than wide the region is, to keep drones out of each other's downwash."""
    clearance: Annotated[float, Field(ge=0.01, le=100)] = 0.19
    """The least Euclidean distance from a drone's centre to an obstacle's surface, in metres."""

    def norm(self, offset: ArrayLike) -> Floats:
        """The length (...) of offsets (..., 3) in this region's norm."""
        squares = np.square(np.asarray(offset, dtype=float) / (1.0, 1.0, self.z_scale))
        return (np.square(squares).sum(axis=-1) + self.packed[1] * squares[..., 0] * squares[..., 1]) ** 0.25

    @property
    def longest(self) -> float:
        """The greatest Euclidean length of an offset of norm 1."""
        return (self.z_scale**4 + (1 if self.shape == "cylinder" else 2)) ** 0.25

    @property
    def packed(self) -> Norm:
        """The norm as compiled code takes it."""
        return 1.0 / self.z_scale, 2.0 if self.shape == "cylinder" else 0.0


@inlined
def fourth_power(d: Vector, norm: Norm) -> float:
    """|d|⁴."""
    x, y, z = d[0] * d[0], d[1] * d[1], (d[2] * norm[0]) ** 2
    return x * x + y * y + norm[1] * x * y + z * z


@inlined
def gradient(d: Vector, norm: Norm) -> Vector:
    """The norm's gradient at `d`. It has dual norm 1, and its product with `d` is |d|."""
    power = fourth_power(d, norm)
    if not 1e-60 < power < 1e200:
        return 1.0, 0.0, 0.0
    x, y, z = d[0], d[1], d[2] * norm[0]
    factor, mixed = sqrt(sqrt(power)) / power, 0.5 * norm[1]
    return x * (x * x + mixed * y * y) * factor, y * (y * y + mixed * x * x) * factor, z * z * z * norm[0] * factor


@inlined
def dual_norm(n: Vector, norm: Norm) -> float:
    """The largest `n · d` over all `d` with |d| = 1."""
    level = (n[0] * n[0] + n[1] * n[1]) ** (2 / 3) if norm[1] else abs(n[0]) ** (4 / 3) + abs(n[1]) ** (4 / 3)
    return (level + abs(n[2] / norm[0]) ** (4 / 3)) ** 0.75

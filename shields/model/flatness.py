"""The flatness map: from a reference and its snap to the attitude and effort that fly it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from shields.common import Floats

GRAVITY = 9.81


@dataclass(frozen=True)
class Flatness:
    """What a rigid quadrotor does to follow a reference, heading along +x. Leading axes are the reference's."""

    rotation: Floats
    """(..., 3, 3), body to world. Its columns are the body axes."""
    rates: Floats
    """(..., 3) body rates, rad/s."""
    thrust: Floats
    """(...) total thrust, N."""
    torque: Floats
    """(..., 3) body torques, N·m."""

    @property
    def tilt(self) -> Floats:
        """(...) angle of the thrust from the vertical, rad."""
        return np.arccos(np.clip(self.rotation[..., 2, 2], -1.0, 1.0))


def flatness(state: Floats, snap: Floats, mass: float, inertia: ArrayLike) -> Flatness:
    """The attitude, body rates, thrust and torques with which a quadrotor follows a reference.

    Drag is neglected, as in the paper. The heading follows the firmware: the body's y axis stays square to world x.
    The map is singular in free fall and with the thrust along x, where it gives NaN.

    Args:
        state: (..., 4, 3) position, velocity, acceleration and jerk, in SI units.
        snap: (..., 3) m/s⁴.
        mass: kg.
        inertia: (3,) principal moments, kg·m².
    """
    push, jerk = state[..., 2, :] + (0.0, 0.0, GRAVITY), state[..., 3, :]
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.linalg.norm(push, axis=-1)
        z = push / size[..., None]
        y = np.cross(z, (1.0, 0.0, 0.0))
        y /= np.linalg.norm(y, axis=-1, keepdims=True)
        x = np.cross(y, z)

        growth, lean = np.vecdot(jerk, z), z[..., 0] / x[..., 0]
        p, q = -np.vecdot(jerk, y) / size, np.vecdot(jerk, x) / size
        r = p * lean
        dp = -(np.vecdot(snap, y) + 2 * growth * p) / size + q * r
        dq = (np.vecdot(snap, x) - 2 * growth * q) / size - p * r
        dr = dp * lean + p * q * (1 + lean**2)

    rates, moments = np.stack([p, q, r], axis=-1), np.asarray(inertia, dtype=float)
    torque = moments * np.stack([dp, dq, dr], axis=-1) + np.cross(rates, moments * rates)
    return Flatness(np.stack([x, y, z], axis=-1), rates, mass * size, torque)

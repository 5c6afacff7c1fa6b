"""Vectors and rotations for traced code. Quaternions are x, y, z, w."""

import numpy as np

from sbc_gym.physics.lanes import Value, source_of, sqrt, vector
from sbc_gym.physics.state import axes_of
from shields.common.vectors import cross as cross_of_tuples

UP = np.array([0.0, 0.0, 1.0])


def cross(a: Value, b: Value) -> Value:
    """a × b."""
    return vector(*source_of(cross_of_tuples)(a, b))


def skew(a: Value) -> Value:
    """The matrix whose product with `b` is a × b."""
    return vector((0.0, -a[2], a[1]), (a[2], 0.0, -a[0]), (-a[1], a[0], 0.0))


def unit(a: Value) -> Value:
    """`a` at length one, or zero if it is zero."""
    return a * (1.0 / sqrt(a @ a + 1e-300))


def rotation(quaternion: Value) -> Value:
    """The matrix R whose columns are the body's axes: `R @ v` takes `v` to the world frame, and `v @ R` back."""
    return vector(*source_of(axes_of)(quaternion)).T


def product(a: Value, b: Value) -> Value:
    """The quaternion that turns by `a`, and then by `b` about the turned axes."""
    return vector(*(a[:3] * b[3] + (b[:3] * a[3] + cross(a[:3], b[:3]))), a[3] * b[3] - a[:3] @ b[:3])


def turned(quaternion: Value, half_turn: Value) -> Value:
    """An attitude after a small turn about its own axes. `half_turn` is half the rotation vector, rad."""
    return unit(product(quaternion, vector(*half_turn, 1.0)))

"""Three-vectors as tuples, which compiled code keeps in registers."""

from math import sqrt

from shields.common.arrays import Floats, Vector
from shields.common.compilation import inlined


@inlined
def add(a: Vector, b: Vector) -> Vector:
    """a + b."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def sub(a: Vector, b: Vector) -> Vector:
    """a - b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scale(a: Vector, factor: float) -> Vector:
    """`a` times a number."""
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def dot(a: Vector, b: Vector) -> float:
    """a · b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    """a × b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def length(a: Vector) -> float:
    """The Euclidean length."""
    return sqrt(dot(a, a))


@inlined
def unit(a: Vector) -> Vector:
    """`a` at length one, or zero if it is zero."""
    return scale(a, 1.0 / sqrt(dot(a, a) + 1e-300))


@inlined
def clamp(value: float, low: float, high: float) -> float:
    """A number, brought within its bounds."""
    return min(max(value, low), high)


@inlined
def load(array: Floats, row: int, column: int = 0) -> Vector:
    """Three neighbouring entries of a 2-D array's row."""
    return array[row, column], array[row, column + 1], array[row, column + 2]


@inlined
def store(array: Floats, row: int, column: int, value: Vector) -> None:
    """Write three neighbouring entries of a 2-D array's row."""
    array[row, column], array[row, column + 1], array[row, column + 2] = value


@inlined
def get(field: Floats, start: int = 0) -> Vector:
    """Three neighbouring entries of a 1-D array."""
    return field[start], field[start + 1], field[start + 2]


@inlined
def put(field: Floats, value: Vector, start: int = 0) -> None:
    """Write three neighbouring entries of a 1-D array."""
    field[start], field[start + 1], field[start + 2] = value

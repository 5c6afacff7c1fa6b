"""Lower bounds on a distance along a Bézier curve, by branch and bound.

A curve lies in the hull of its control points, and a polynomial above its least Bernstein coefficient.
"""

from math import comb, hypot, sqrt

import numpy as np

from shields.common import Floats, compiled, inlined

PRECISION = 5e-11
"""How far under the true minimum a bound may be, besides rounding."""
ROUNDING = 64 * 2.0**-52
"""Every bound is lowered by this share of the size of the numbers that it came from."""
MAX_DEPTH = 48
MAX_NODES = 20_000
"""Past this depth or count a search settles for a looser bound, which is still a bound."""
COORDINATE, NORM, SOLID = 0, 1, 2

Gauge = tuple[int, float, float, float, float, float]
"""A convex function of a point. `COORDINATE` is x. `NORM` is (x⁴ + y⁴ + z⁴ + m x²y²)^¼, with m next. `SOLID` is the
distance to a box about the origin swept by a level disc and a ball, with three half-sides and the two radii next."""

_CHOOSE = np.array([[comb(n, k) for k in range(29)] for n in range(29)], dtype=float)


@compiled
def scratch() -> tuple[Floats, Floats]:
    """The `curves` and `work` of `lowest`. A curve has a row for each of x, y and z, then its start and length."""
    return np.zeros((MAX_DEPTH + 2, 4, 8)), np.zeros((6, 29))


@inlined
def to_bernstein(curves: Floats, axis: int, degree: int) -> None:
    """Turn one axis of the first curve from ascending powers on [0, 1] into control points."""
    for k in range(1, degree):
        curves[0, axis, k] /= _CHOOSE[degree, k]
    for done in range(degree):
        for k in range(degree, done, -1):
            curves[0, axis, k] += curves[0, axis, k - 1]


@inlined
def extent(curves: Floats, top: int, axis: int, degree: int) -> tuple[float, float]:
    """The least and the greatest control point of a curve on one axis."""
    low = high = curves[top, axis, 0]
    for k in range(1, degree + 1):
        low, high = min(low, curves[top, axis, k]), max(high, curves[top, axis, k])
    return low, high


@inlined
def boxes_apart(boxes: Floats, a: int, b: int, mixed: float, distance: float) -> bool:
    """Whether two rows of `boxes`, each a low and a high corner, are at least `distance` apart in the norm."""
    x = max(boxes[a, 0] - boxes[b, 3], boxes[b, 0] - boxes[a, 3], 0.0) ** 2
    y = max(boxes[a, 1] - boxes[b, 4], boxes[b, 1] - boxes[a, 4], 0.0) ** 2
    z = max(boxes[a, 2] - boxes[b, 5], boxes[b, 2] - boxes[a, 5], 0.0) ** 2
    return x * x + y * y + z * z + mixed * x * y >= distance**4


@compiled
def lowest(curves: Floats, work: Floats, degree: int, gauge: Gauge, size: float, cutoff: float) -> tuple[float, float]:
    """A lower bound on a gauge along `curves[0]`, and where in [0, 1] it is nearly reached.

    The bound is tight only if it is under `cutoff`. `size` is the magnitude of what the curve was computed from.
    """
    error = ROUNDING * size
    floor, least, where, top, nodes = np.inf, np.inf, 0.0, 0, 0
    curves[0, 3, 0], curves[0, 3, 1] = 0.0, 1.0
    while top >= 0:
        bound, nodes = -np.inf, nodes + 1
        for end in range(2):
            k = end * degree
            x, y, z = curves[top, 0, k], curves[top, 1, k], curves[top, 2, k]
            value, dx, dy, dz = _tangent(gauge, x, y, z)
            if value < least:
                least, where = value, curves[top, 3, 0] + end * curves[top, 3, 1]
            drop = 0.0  # A convex function lies above its tangent plane.
            for i in range(degree + 1):
                drop = min(
                    drop, dx * (curves[top, 0, i] - x) + dy * (curves[top, 1, i] - y) + dz * (curves[top, 2, i] - z)
                )
            bound = max(bound, value + drop)
        enough = min(cutoff + error, least - PRECISION - error)
        if bound < enough and gauge[0] != COORDINATE:
            bound = max(bound, _curved_bound(curves, top, work, degree, gauge))
        if bound >= enough or curves[top, 3, 1] <= 0.5**MAX_DEPTH or nodes > MAX_NODES:
            floor, top = min(floor, bound), top - 1
        else:
            _split(curves, top, degree)
            top += 1
    return (floor - error if gauge[0] == COORDINATE else max(floor - error, 0.0)), where


@inlined
def _tangent(gauge: Gauge, x: float, y: float, z: float) -> tuple[float, float, float, float]:
    """A gauge's value and a subgradient."""
    if gauge[0] == COORDINATE:
        return x, 1.0, 0.0, 0.0
    if gauge[0] == NORM:
        a, b, c = x * (x * x + gauge[1] / 2 * y * y), y * (y * y + gauge[1] / 2 * x * x), z * z * z
        value = sqrt(sqrt(a * x + b * y + c * z))
        slope = 1 / value**3 if value > 1e-60 else 0.0
        return (value if slope else 0.0), a * slope, b * slope, c * slope
    a, b, c = max(abs(x) - gauge[1], 0.0), max(abs(y) - gauge[2], 0.0), max(abs(z) - gauge[3], 0.0)
    radius = sqrt(a * a + b * b)
    level = max(radius - gauge[4], 0.0)
    core = sqrt(level * level + c * c)
    if core <= gauge[5] + 1e-60:
        return 0.0, 0.0, 0.0, 0.0
    slope = level / radius / core if level else 0.0
    return core - gauge[5], np.sign(x) * a * slope, np.sign(y) * b * slope, np.sign(z) * c / core


@compiled
def _curved_bound(curves: Floats, top: int, work: Floats, degree: int, gauge: Gauge) -> float:
    """A bound from the gauge's own polynomial. Unlike a tangent it is exact for a curve that circles at one distance.

    Rows of `work` are Bernstein coefficients times their binomials, so that a product is a convolution.
    """
    work[:] = 0.0
    for axis in range(3):
        half = 0.0 if gauge[0] == NORM else (gauge[1], gauge[2], gauge[3])[axis]
        low, high = extent(curves, top, axis, degree)
        if half == 0.0 or low >= half or high <= -half:
            for k in range(degree + 1):
                work[3, k] = (curves[top, axis, k] - (half if low >= half else -half)) * _CHOOSE[degree, k]
            _multiply_into(work, axis, 3, 3, degree, 1.0)
    if gauge[0] == NORM:
        for axis in range(3):
            _multiply_into(work, 4, axis, axis, 2 * degree, 1.0)
        _multiply_into(work, 4, 0, 1, 2 * degree, gauge[1])
        return sqrt(sqrt(_least(work, 4, 4 * degree)))
    for k in range(2 * degree + 1):
        work[4, k] = work[0, k] + work[1, k]
        work[5, k] = work[4, k] + work[2, k]
    if gauge[4] == 0.0:
        return max(sqrt(_least(work, 5, 2 * degree)) - gauge[5], 0.0)
    level = max(sqrt(_least(work, 4, 2 * degree)) - gauge[4], 0.0)
    return max(hypot(level, sqrt(_least(work, 2, 2 * degree))) - gauge[5], 0.0)


@inlined
def _multiply_into(work: Floats, result: int, a: int, b: int, degree: int, factor: float) -> None:
    for i in range(degree + 1):
        for j in range(degree + 1):
            work[result, i + j] += factor * work[a, i] * work[b, j]


@inlined
def _least(work: Floats, row: int, degree: int) -> float:
    """The least Bernstein coefficient of a sum of squares, less its rounding."""
    low, high = np.inf, 0.0
    for k in range(degree + 1):
        value = work[row, k] / _CHOOSE[degree, k]
        low, high = min(low, value), max(high, abs(value))
    return max(low - ROUNDING * high, 0.0)


@inlined
def _split(curves: Floats, top: int, degree: int) -> None:
    """De Casteljau: the later half stays at `top`, and the earlier goes above it."""
    for axis in range(3):
        for done in range(degree + 1):
            curves[top + 1, axis, done] = curves[top, axis, 0]
            for k in range(degree - done):
                curves[top, axis, k] = (curves[top, axis, k] + curves[top, axis, k + 1]) / 2
    start, half = curves[top, 3, 0], curves[top, 3, 1] / 2
    curves[top, 3, 0], curves[top, 3, 1] = start + half, half
    curves[top + 1, 3, 0], curves[top + 1, 3, 1] = start, half

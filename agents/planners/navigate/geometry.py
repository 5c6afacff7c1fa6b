"""Distances from points and straight moves to obstacles, and between the moves of two drones."""

from math import sqrt

from shields.common import Floats, Vector, compiled
from shields.common.vectors import add, clamp, dot, length, scale, sub
from shields.space.obstacles import away_from, solid_at
from shields.space.region import Norm, dual_norm, gradient

BISECTIONS = 12
FINEST_STEP = 5e-4
"""Metres to which the roomiest point of a cell is found."""
DRIFT_COST = 0.02
"""Metres of clearance that a point must gain for each metre that it moves. It keeps points near their lattice."""
LONGEST_UNIT = 3**0.25
"""The greatest length of an offset whose region norm is 1, once its height is divided by `z_scale`."""


@compiled
def gather(solids: Floats, point: Vector, reach: float, near: Floats) -> int:
    """Copy the packed obstacles within `reach` of `point` to the first rows of `near`, and return their count."""
    count = 0
    for k in range(len(solids)):
        away = away_from(solid_at(solids, k), point)
        if dot(away, away) < reach * reach:
            for column in range(solids.shape[1]):
                near[count, column] = solids[k, column]
            count += 1
    return count


@compiled
def clearance_at(solids: Floats, point: Vector, enough: float) -> float:
    """The distance from `point` to the nearest obstacle, or `enough` if that is less."""
    least = enough * enough
    for k in range(len(solids)):
        away = away_from(solid_at(solids, k), point)
        least = min(least, dot(away, away))
    return sqrt(least)


@compiled
def clearance_along(solids: Floats, a: Vector, b: Vector, enough: float) -> tuple[float, float]:
    """The least of `clearance_at` between `a` and `b`, and the share of the way at which it is met."""
    least, where, way = enough, 0.5, sub(b, a)
    for k in range(len(solids)):
        solid = solid_at(solids, k)
        first, last = away_from(solid, a), away_from(solid, b)
        if length(first) + length(last) - length(way) >= 2 * least:
            continue
        # The distance to a convex obstacle is convex along a line, so its slope changes sign once.
        if dot(first, way) >= 0.0:
            share, distance = 0.0, length(first)
        elif dot(last, way) <= 0.0 and length(last) > 0.0:
            share, distance = 1.0, length(last)
        else:
            share, step, distance = 0.5, 0.25, 0.0
            for _ in range(BISECTIONS):
                away = away_from(solid, add(a, scale(way, share)))
                distance = length(away)
                if distance == 0.0:
                    break
                share, step = share + step if dot(away, way) < 0.0 else share - step, step / 2
        if distance < least:
            least, where = distance, share
    return least, where


@compiled
def roomiest(solids: Floats, start: Vector, low: Vector, high: Vector, fixed: Vector, enough: float) -> Vector:
    """Climb from `start` to a point between `low` and `high` with more clearance, up to `enough`.

    The point does not move along `fixed`, which is a unit vector or zero. In a gap it ends midway between the sides.
    """
    best, score = start, clearance_at(solids, start, enough)
    step = max(high[0] - low[0], high[1] - low[1], high[2] - low[2]) / 2 if score < enough - 1e-12 else 0.0
    while step > FINEST_STEP:
        centre, before = best, score
        for k in range(27):
            move = step * (k // 9 - 1), step * (k // 3 % 3 - 1), step * (k % 3 - 1)
            x, y, z = add(centre, sub(move, scale(fixed, dot(move, fixed))))
            point = clamp(x, low[0], high[0]), clamp(y, low[1], high[1]), clamp(z, low[2], high[2])
            value = clearance_at(solids, point, enough) - DRIFT_COST * length(sub(point, start))
            if value > score + 1e-6:
                best, score = point, value
        if score == before:
            step /= 2
    return best


@compiled
def moves_meet(a0: Vector, a1: Vector, b0: Vector, b1: Vector, norm: Norm, distance: float) -> bool:
    """Whether some point from `a0` to `a1` may be within `distance` of one from `b0` to `b1`, in the region's norm.

    It errs only towards yes. Two moves that do not meet can be flown at any speeds, and in any order.
    """
    for axis in range(3):
        gap = max(min(a0[axis], a1[axis]) - max(b0[axis], b1[axis]), min(b0[axis], b1[axis]) - max(a0[axis], a1[axis]))
        if gap * (norm[0] if axis == 2 else 1.0) >= distance:
            return False
    offset, u, v = _squashed(sub(a0, b0), norm), _squashed(sub(a1, a0), norm), _squashed(sub(b1, b0), norm)
    nearest = _nearest_offset(offset, u, v)
    if not distance <= length(nearest) < LONGEST_UNIT * distance:
        return length(nearest) < distance
    # Any plane that keeps all the offsets on one side of the region shows that the moves are apart. Two are tried.
    round_norm = 1.0, norm[1]
    for n in (gradient(nearest, round_norm), scale(nearest, 1.0 / dual_norm(nearest, round_norm))):
        if dot(n, offset) + min(dot(n, u), 0.0) - max(dot(n, v), 0.0) >= distance:
            return False
    return True


@compiled
def _squashed(offset: Vector, norm: Norm) -> Vector:
    return offset[0], offset[1], offset[2] * norm[0]


@compiled
def _nearest_offset(offset: Vector, u: Vector, v: Vector) -> Vector:
    """The shortest `offset + s u - t v` with `s` and `t` between 0 and 1."""
    uu, uv, vv, ou, ov = dot(u, u) + 1e-18, dot(u, v), dot(v, v) + 1e-18, dot(offset, u), dot(offset, v)
    across = uu * vv - uv * uv
    s = clamp((uv * ov - vv * ou) / across, 0.0, 1.0) if across > 1e-9 * uu * vv else 0.0
    t = clamp((ov + s * uv) / vv, 0.0, 1.0)
    s = clamp((t * uv - ou) / uu, 0.0, 1.0)
    return sub(add(offset, scale(u, s)), scale(v, t))

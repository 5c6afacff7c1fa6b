"""Separating planes: the certificate of a pair of drones, or of a drone and an obstacle.

A normal `n` certifies four points when `n · p >= offset(n)` for each. For a pair the points are differences, `n` has
dual norm 1 and the offset is Ds. For an obstacle `n` is a unit vector and the offset is its support plus the clearance.
"""

from shields.common import Vector, compiled, inlined
from shields.common.vectors import add, dot, length, scale, sub, unit
from shields.space.obstacles import Solid, away_from, support
from shields.space.region import ROUNDING, Norm, dual_norm, gradient

PADDING = 1e-6
"""Metres kept beyond every boundary, so that rounding and a solver's tolerance are spent on nothing that matters."""

Points = tuple[Vector, Vector, Vector, Vector]
Keepout = tuple[bool, Norm, Solid, float]
"""What the points must stay out of: whether it is a pair's region, its norm, else the obstacle, and the gap to keep."""


@inlined
def certify(points: Points, last: Vector, keepout: Keepout) -> tuple[bool, Vector]:
    """Whether a plane was found, and its normal. `last` is only a hint: whatever is returned has been checked."""
    best = facing(points[3], keepout)
    if least_margin(points, best, keepout) >= PADDING:
        return True, best
    return _certify_near(points, last, best, keepout)


@inlined
def margin(point: Vector, n: Vector, keepout: Keepout) -> float:
    """How far `point` is on the safe side of the plane."""
    pair, _, solid, gap = keepout
    return dot(n, point) - (gap if pair else support(solid, n) + gap)


@inlined
def least_margin(points: Points, n: Vector, keepout: Keepout) -> float:
    """The least margin of the four points."""
    nearest = min(min(dot(n, points[0]), dot(n, points[1])), min(dot(n, points[2]), dot(n, points[3])))
    return nearest + margin((0.0, 0.0, 0.0), n, keepout)


@inlined
def facing(point: Vector, keepout: Keepout) -> Vector:
    """The normal that gives `point` its largest margin."""
    if keepout[0]:
        return gradient(point, keepout[1])
    away = away_from(keepout[2], point)
    return unit(away) if dot(away, away) > 1e-200 else (1.0, 0.0, 0.0)


@compiled
def _certify_near(points: Points, last: Vector, best: Vector, keepout: Keepout) -> tuple[bool, Vector]:
    """Turn a known plane toward `best`. A pair that was near has the last one, and a pair that was far has an axis."""
    known, attempt, up = last, 0, keepout[1][0] if keepout[0] else 1.0
    while not (dot(known, known) > 0.0 and least_margin(points, known, keepout) >= -ROUNDING):
        if attempt == 7:
            return False, best
        sign, axis = 1.0 - 2.0 * (attempt % 2), attempt // 2
        known = best if axis == 3 else (sign * (axis == 0), sign * (axis == 1), sign * up * (axis == 2))
        attempt += 1
    # Margins are concave in the normal, so each point allows at least the share of the turn that a line predicts.
    share = 1.0
    for point in points:
        before, after = margin(point, known, keepout), margin(point, best, keepout)
        if after < min(before, PADDING):
            share = min(share, max(before - PADDING, 0.0) / (before - after))
    if share == 0.0:
        return True, known
    turned = add(known, scale(sub(best, known), share))
    turned = scale(turned, 1.0 / (dual_norm(turned, keepout[1]) if keepout[0] else length(turned)))
    return True, turned if least_margin(points, turned, keepout) >= -ROUNDING else known

"""Separating planes: the certificate of a pair of drones, or of a drone and an obstacle.

A normal `n` certifies four points when `n · p >= offset(n)` for each. For a pair the points are differences, `n` has
dual norm 1 and the offset is Ds. For an obstacle `n` is a unit vector and the offset is its support plus the clearance.
"""

import numpy as np

from shields.base import ROUNDING
from shields.common import Vector, compiled, inlined
from shields.common.vectors import add, dot, length, scale, sub, unit
from shields.space.obstacles import Solid, away_from, support
from shields.space.region import Norm, dual_norm, gradient

PADDING = 1e-6
"""Metres kept beyond every boundary, so that rounding and a solver's tolerance are spent on nothing that matters."""

Points = tuple[Vector, Vector, Vector, Vector]
Keepout = tuple[bool, Norm, Solid, float]
"""What the points must stay out of: whether it is a pair's region, its norm, else the obstacle, and the gap to keep."""


@inlined
def certify(points: Points, last: Vector, keepout: Keepout) -> tuple[bool, Vector]:
    """Whether a plane was found, and its normal. `last` is only a hint: whatever is returned has been checked."""
    best = _facing(points[3], keepout)
    if _least_margin(points, best, keepout) >= PADDING:
        return True, best
    return _certify_near(points, last, best, keepout)


@inlined
def margin(point: Vector, n: Vector, keepout: Keepout) -> float:
    """How far `point` is on the safe side of the plane."""
    pair, _, solid, gap = keepout
    return dot(n, point) - (gap if pair else support(solid, n) + gap)


@inlined
def _least_margin(points: Points, n: Vector, keepout: Keepout) -> float:
    nearest = min(dot(n, points[0]), dot(n, points[1]), dot(n, points[2]), dot(n, points[3]))
    return nearest + margin((0.0, 0.0, 0.0), n, keepout)


@inlined
def _facing(point: Vector, keepout: Keepout) -> Vector:
    """The normal that gives `point` its largest margin."""
    if keepout[0]:
        return gradient(point, keepout[1])
    away = away_from(keepout[2], point)
    return unit(away) if dot(away, away) > 1e-200 else (1.0, 0.0, 0.0)


@inlined
def _normalised(n: Vector, keepout: Keepout) -> Vector:
    return scale(n, 1.0 / (dual_norm(n, keepout[1]) if keepout[0] else length(n)))


@compiled
def _certify_near(points: Points, last: Vector, best: Vector, keepout: Keepout) -> tuple[bool, Vector]:
    if dot(last, last) == 0.0 or not _least_margin(points, last, keepout) >= -ROUNDING:
        last = _search(points, keepout)
        if not _least_margin(points, last, keepout) >= -ROUNDING:
            return False, last
    # Margins are concave in the normal, so each point allows at least the share of the turn that a line predicts.
    share = 1.0
    for point in points:
        before, after = margin(point, last, keepout), margin(point, best, keepout)
        if after < min(before, PADDING):
            share = min(share, max(before - PADDING, 0.0) / (before - after))
    turned = _normalised(add(last, scale(sub(best, last), share)), keepout)
    return True, turned if _least_margin(points, turned, keepout) >= -ROUNDING else last


@compiled
def _search(points: Points, keepout: Keepout) -> Vector:
    """A certifying normal if one is found: an axis, or else the normal at the hull's nearest point."""
    for axis in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)):
        for sign in (1.0, -1.0):
            n = _normalised(scale(axis, sign), keepout)
            if _least_margin(points, n, keepout) >= -ROUNDING:
                return n
    # Pairwise Frank-Wolfe on the distance, which is convex: move weight from the hull's farthest corner to its nearest.
    weights, point = np.array([0.0, 0.0, 0.0, 1.0]), points[3]
    for _ in range(200):
        n = _facing(point, keepout)
        if _least_margin(points, n, keepout) >= -ROUNDING or not margin(point, n, keepout) >= -ROUNDING:
            break
        near, far = 0, -1
        for corner in range(4):
            if dot(n, points[corner]) < dot(n, points[near]):
                near = corner
            if weights[corner] > 0.0 and (far < 0 or dot(n, points[corner]) > dot(n, points[far])):
                far = corner
        edge, low, high = sub(points[near], points[far]), 0.0, weights[far]
        for _ in range(40):
            middle = (low + high) / 2
            falling = dot(_facing(add(point, scale(edge, middle)), keepout), edge) < 0.0
            low, high = (middle, high) if falling else (low, middle)
        weights[near] += high
        weights[far] -= high
        point = add(point, scale(edge, high))
    return n

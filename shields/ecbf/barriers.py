"""The paper's barrier functions, and their derivatives along the flat state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shields.common import Floats, Ints, Vector, compiled, inlined
from shields.common.vectors import store
from shields.result import Cause
from shields.space.arena import Arena
from shields.space.obstacles import Obstacle
from shields.space.region import Region

PAIR, WALL, OBSTACLE = int(Cause.PAIR), int(Cause.WALL), int(Cause.OBSTACLE)

Series = tuple[float, float, float, float, float]
"""Taylor coefficients in time, up to t⁴."""


class Barriers(NamedTuple):
    """Every barrier of a team, for compiled code."""

    quartics: Floats
    """(1 + obstacles, 8), the pairs' first: a centre, semi-axes, and weights `m` and `n`. For an offset (x, y, z) in
    semi-axes, h = x⁴ + y⁴ + z⁴ + m x²y² + n (x² + y²) z² - 1. For pairs that is the paper's h divided by Ds⁴."""
    walls: Floats
    """(6,) the coordinate of each wall, or (0,) without an arena."""


def make_barriers(region: Region, arena: Arena | None, obstacles: Sequence[Obstacle]) -> Barriers:
    """The barriers of pairs in a region, of an arena's walls, and of obstacles with their clearance."""
    pair = (0, 0, 0, region.distance, region.distance, region.distance * region.z_scale, region.packed[1], 0)
    quartics = np.array([pair, *(_enclose(obstacle, region.clearance) for obstacle in obstacles)], dtype=float)
    return Barriers(quartics, np.column_stack([arena.low, arena.high]).ravel() if arena else np.zeros(0))


def _enclose(obstacle: Obstacle, clearance: float) -> tuple[float, ...]:
    """A super-ellipsoid that holds an obstacle and its clearance, with the same room to spare on every axis."""
    *center, x, y, z, disc, ball = obstacle.packed
    if not (x or y or z or disc):
        return (*center, *[ball + clearance] * 3, 2, 2)
    from scipy.optimize import brentq

    is_round = not (x or y)
    corner = np.add((disc, z) if is_round else (x + disc, y + disc, z), ball + clearance)
    axes = corner + brentq(lambda spare: np.sum((corner / (corner + spare)) ** 4) - 1, 0, corner.max())
    return (*center, axes[0], *axes, 2, 0) if is_round else (*center, *axes, 0, 0)


@compiled
def workspace(drones: int, barriers: Barriers) -> tuple[Ints, Floats]:
    """Room for the `labels` and `terms` of `evaluate`."""
    size = drones + len(barriers.walls) + len(barriers.quartics)
    return np.empty((size, 2), np.int64), np.empty((size, 8))


@compiled
def evaluate(team: Floats, drone: int, barriers: Barriers, labels: Ints, terms: Floats) -> int:
    """Write a drone's barriers with each later drone of `team` (drones, 4, 3), wall and obstacle, and count them.

    A row of `labels` is the `Cause` and the other's index. A row of `terms` is h, its first four derivatives in time
    at zero snap, and its gradient: the drone's snap adds `gradient · snap` to the fourth derivative.
    """
    quartics, walls = barriers
    count = 0
    x, y, z = _motion(team, drone, 0), _motion(team, drone, 1), _motion(team, drone, 2)
    for other in range(drone + 1, len(team) + len(quartics) - 1):
        if other < len(team):
            shape, labels[count, 0], labels[count, 1] = 0, PAIR, other
            a, b, c = _motion(team, other, 0), _motion(team, other, 1), _motion(team, other, 2)
        else:
            shape, labels[count, 0], labels[count, 1] = other - len(team) + 1, OBSTACLE, other - len(team)
            a, b, c = _still(quartics[shape, 0]), _still(quartics[shape, 1]), _still(quartics[shape, 2])
        inverse = 1 / quartics[shape, 3], 1 / quartics[shape, 4], 1 / quartics[shape, 5]
        offset = _offset(x, a, inverse[0]), _offset(y, b, inverse[1]), _offset(z, c, inverse[2])
        h, gradient = _quartic(offset, inverse, quartics[shape, 6], quartics[shape, 7])
        store(terms, count, 0, (h[0] - 1.0, h[1], 2 * h[2]))
        terms[count, 3], terms[count, 4] = 6 * h[3], 24 * h[4]
        store(terms, count, 5, gradient)
        count += 1
    for wall in range(len(walls)):
        axis, sign = wall // 2, 1.0 - 2.0 * (wall % 2)
        labels[count, 0], labels[count, 1] = WALL, wall
        for column in range(8):
            terms[count, column] = sign * team[drone, column, axis] if column < 4 else 0.0
        terms[count, 0] -= sign * walls[wall]
        terms[count, 5 + axis] = sign
        count += 1
    return count


@compiled
def failed_conditions(team: Floats, barriers: Barriers, outputs: Floats, rounding: float) -> list[tuple[int, int, int]]:
    """The cause, drone and other of each barrier with a negative y_i = `outputs[i]` · (h, h', h'', h''')."""
    labels, terms = workspace(len(team), barriers)
    failed = [(0, 0, 0) for _ in range(0)]
    for drone in range(len(team)):
        for row in range(evaluate(team, drone, barriers, labels, terms)):
            allowance = rounding * (abs(terms[row, 5]) + abs(terms[row, 6]) + abs(terms[row, 7]))
            for order in range(4):
                value = outputs[order, 0] * allowance
                for column in range(4):
                    value += outputs[order, column] * terms[row, column]
                if value < 0.0:
                    failed.append((labels[row, 0], drone, labels[row, 1]))
                    break
    return failed


@inlined
def _quartic(offset: tuple[Series, Series, Series], inverse: Vector, m: float, n: float) -> tuple[Series, Vector]:
    x, y, z = offset
    xx, yy, zz = _times(x, x), _times(y, y), _times(z, z)
    u, v, w = _mix(xx, yy, m / 2, zz, n / 2), _mix(yy, xx, m / 2, zz, n / 2), _mix(zz, xx, n / 2, yy, n / 2)
    gradient = 4 * x[0] * u[0] * inverse[0], 4 * y[0] * v[0] * inverse[1], 4 * z[0] * w[0] * inverse[2]
    return _mix(_times(xx, u), _times(yy, v), 1.0, _times(zz, w), 1.0), gradient


@inlined
def _motion(team: Floats, drone: int, axis: int) -> Series:
    return team[drone, 0, axis], team[drone, 1, axis], team[drone, 2, axis] / 2, team[drone, 3, axis] * (1 / 6), 0.0


@inlined
def _still(value: float) -> Series:
    return value, 0.0, 0.0, 0.0, 0.0


@inlined
def _offset(a: Series, b: Series, factor: float) -> Series:
    return (a[0] - b[0]) * factor, (a[1] - b[1]) * factor, (a[2] - b[2]) * factor, (a[3] - b[3]) * factor, 0.0


@inlined
def _mix(a: Series, b: Series, p: float, c: Series, q: float) -> Series:
    """a + p b + q c."""
    return (
        a[0] + p * b[0] + q * c[0],
        a[1] + p * b[1] + q * c[1],
        a[2] + p * b[2] + q * c[2],
        a[3] + p * b[3] + q * c[3],
        a[4] + p * b[4] + q * c[4],
    )


@inlined
def _times(a: Series, b: Series) -> Series:
    return (
        a[0] * b[0],
        a[0] * b[1] + a[1] * b[0],
        a[0] * b[2] + a[1] * b[1] + a[2] * b[0],
        a[0] * b[3] + a[1] * b[2] + a[2] * b[1] + a[3] * b[0],
        a[0] * b[4] + a[1] * b[3] + a[2] * b[2] + a[3] * b[1] + a[4] * b[0],
    )

"""The rows of the paper's QP, and the compiled work on them that needs no solver."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from shields.common import Bools, Floats, Ints, compiled, inlined
from shields.common.vectors import clamp, dot, length, load, scale, store
from shields.ecbf.barriers import PAIR, Barriers, evaluate, workspace
from shields.result import Cause

LIMIT, HOLD, INVALID, UNCERTIFIED = int(Cause.LIMIT), int(Cause.HOLD), int(Cause.INVALID), int(Cause.UNCERTIFIED)
BRAKING = HOLD | INVALID | UNCERTIFIED
MAX_STATE = 1e30
"""A larger state would overflow the barrier, and counts as not finite."""
SLACK = 1e-7
"""m/s⁴ by which a command may break a row and still pass, so that rounding corrects nobody."""


class Rows(NamedTuple):
    """Inequalities of unit length: `normal · (snap[first] - snap[second]) <= limit`."""

    ends: Ints
    """(rows, 2) the first and second drone. It is -1 for a wall, an obstacle or a drone whose snap is settled."""
    normals: Floats
    """(rows, 3)."""
    limits: Floats
    """(rows,) m/s⁴."""
    labels: Ints
    """(rows, 3) `Cause`, drone and other."""

    def take(self, chosen: Ints | Bools) -> "Rows":
        """A copy of the `chosen` rows."""
        return Rows(self.ends[chosen], self.normals[chosen], self.limits[chosen], self.labels[chosen])


@compiled
def screen(
    state: Floats, wanted: Floats, hold: Bools, bounds: Floats, braking: Floats, gains: Floats, barriers: Barriers
) -> tuple[Floats, Ints, Bools]:
    """A batch's snaps after bounds and braking, the causes so far, and the worlds in which they break a row."""
    snap, causes, unsafe = wanted.copy(), np.zeros(hold.shape, np.int64), np.zeros(len(state), np.bool_)
    for world in range(len(state)):
        for drone in range(len(bounds)):
            cause = HOLD if hold[world, drone] else 0
            for axis in range(3):
                cause |= 0 if np.isfinite(wanted[world, drone, axis]) else INVALID
                for order in range(4):
                    cause |= 0 if abs(state[world, drone, order, axis]) <= MAX_STATE else UNCERTIFIED
            for axis in range(3):
                value = wanted[world, drone, axis]
                if cause & BRAKING:
                    value = _brake(state[world, drone, 1:, axis], braking, bounds[drone])
                cause |= LIMIT if abs(value) > bounds[drone] else 0
                snap[world, drone, axis] = clamp(value, -bounds[drone], bounds[drone])
            causes[world, drone] = cause
        rows = build_rows(state[world], snap[world], causes[world], bounds, gains, barriers)
        for value in excess(rows, snap[world]):
            unsafe[world] |= value > SLACK
    return snap, causes, unsafe


@compiled
def build_rows(team: Floats, snap: Floats, causes: Ints, bounds: Floats, gains: Floats, barriers: Barriers) -> Rows:
    """h'''' + K · (h, h', h'', h''') >= 0 for each barrier of one team that a snap inside the bounds could break.

    A braking drone's snap is settled, so it moves into the limit. A drone whose state is not finite has no rows.
    """
    found, terms = workspace(len(team), barriers)
    size, count = len(team) * (len(found) - len(team) // 2), 0
    ends, labels = np.empty((size, 2), np.int64), np.empty((size, 3), np.int64)
    normals, limits = np.empty((size, 3)), np.empty(size)
    for drone in range(len(team)):
        for row in range(evaluate(team, drone, barriers, found, terms)):
            first, second = drone, found[row, 1] if found[row, 0] == PAIR else -1
            if (causes[first] | (causes[second] if second >= 0 else 0)) & UNCERTIFIED:
                continue
            normal, limit = scale(load(terms, row, 5), -1.0), terms[row, 4]
            for order in range(4):
                limit += gains[order] * terms[row, order]
            if second >= 0 and causes[second] & BRAKING:
                second, limit = -1, limit + dot(normal, load(snap, second))
            if causes[first] & BRAKING:
                first, second, limit = second, -1, limit - dot(normal, load(snap, first))
                normal = scale(normal, -1.0)
            reach = (bounds[first] if first >= 0 else 0.0) + (bounds[second] if second >= 0 else 0.0)
            if limit >= reach * (abs(normal[0]) + abs(normal[1]) + abs(normal[2])):
                continue
            norm = length(normal) * (sqrt(2.0) if second >= 0 else 1.0)
            if norm < 1 / MAX_STATE:  # At the centre of a region no snap has any effect on h''''.
                first, second, norm = -1, -1, 1.0
            ends[count, 0], ends[count, 1], limits[count] = first, second, limit / norm
            labels[count, 0], labels[count, 1], labels[count, 2] = found[row, 0], drone, found[row, 1]
            store(normals, count, 0, scale(normal, 1 / norm))
            count += 1
    return Rows(ends[:count], normals[:count], limits[:count], labels[:count])


@compiled
def excess(rows: Rows, snap: Floats) -> Floats:
    """(rows,) by how much `snap` (drones, 3) breaks each row."""
    ends, normals, limits, _ = rows
    result = np.empty(len(limits))
    for row in range(len(limits)):
        result[row] = _product(ends, normals, row, snap) - limits[row]
    return result


@compiled
def relax(rows: Rows, target: Floats, bounds: Floats, softness: float, sweeps: int) -> tuple[Floats, Floats]:
    """Approach the least `softness |snap - target|² + |positive excess|²` inside the bounds, by Hildreth's method.

    Returns the snap and the rows' multipliers. At zero softness they tend to the QP's if it is feasible.
    """
    ends, normals, limits, _ = rows
    free, snap, weights = target.copy(), np.empty_like(target), np.zeros(len(limits))
    for drone in range(len(target)):
        for axis in range(3):
            snap[drone, axis] = clamp(target[drone, axis], -bounds[drone], bounds[drone])
    for sweep in range(sweeps):
        largest, thorough = 0.0, sweep % 8 == 0
        for row in range(len(limits)):
            if ends[row, 0] < 0 or not (thorough or weights[row] > 0.0):
                continue
            gap = _product(ends, normals, row, snap) - limits[row] - softness * weights[row]
            step = max(gap / (1.0 + softness), -weights[row])
            weights[row] += step
            largest = max(largest, abs(step))
            for end in range(2 if ends[row, 1] >= 0 else 1):
                drone = ends[row, end]
                for axis in range(3):
                    free[drone, axis] += (2 * end - 1) * step * normals[row, axis]
                    snap[drone, axis] = clamp(free[drone, axis], -bounds[drone], bounds[drone])
        if thorough and largest <= SLACK / 10:
            break
    return snap, weights


@compiled
def refutes(rows: Rows, weights: Floats, bounds: Floats) -> bool:
    """Whether no snap inside the bounds meets the sum of the rows under `weights`, which proves them infeasible."""
    combined, room = np.zeros((len(bounds), 3)), 0.0
    for row in range(len(weights)):
        room += weights[row] * (rows.limits[row] + SLACK)
        for end in range(2 if rows.ends[row, 1] >= 0 else 1):
            for axis in range(3):
                combined[rows.ends[row, end], axis] += (1 - 2 * end) * weights[row] * rows.normals[row, axis]
    for drone in range(len(bounds)):
        room += bounds[drone] * (abs(combined[drone, 0]) + abs(combined[drone, 1]) + abs(combined[drone, 2]))
    return room < 0.0


@compiled
def coupled(ends: Ints, drones: int) -> Ints:
    """(drones,) the lowest drone that a chain of rows joins to each drone."""
    group, merging = np.arange(drones), True
    while merging:
        merging = False
        for row in range(len(ends)):
            first, second = ends[row, 0], ends[row, 1]
            if second >= 0 and group[first] != group[second]:
                group[first] = group[second] = min(group[first], group[second])
                merging = True
    return group


@inlined
def _brake(motion: Floats, gains: Floats, bound: float) -> float:
    """The snap that stops one axis's velocity, acceleration and jerk, or zero if they are not finite.

    Clipped hard, this feedback diverges. So its poles slow together until each term is near the bound.
    """
    v, a, j = gains[0] * motion[0], gains[1] * motion[1], gains[2] * motion[2]
    slowing = max(1.0, (3 * abs(v) / bound) ** (1 / 3), sqrt(abs(a) / bound), abs(j) / (3 * bound))
    snap = -((v / slowing + a) / slowing + j) / slowing
    return snap if np.isfinite(snap) else 0.0


@inlined
def _product(ends: Ints, normals: Floats, row: int, snap: Floats) -> float:
    first, second, normal = ends[row, 0], ends[row, 1], load(normals, row)
    value = dot(normal, load(snap, first)) if first >= 0 else 0.0
    return value - dot(normal, load(snap, second)) if second >= 0 else value

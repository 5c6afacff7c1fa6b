"""Predicting the QP's optimum row by row: exact for a lone row, and the solver's first guess for a group."""

import numpy as np

from shields.certified.records import PAIR, Member, Records, Row
from shields.common import Vector, compiled, inlined
from shields.common.vectors import add, clamp, dot, get, put, scale, sub

SETTLED = 2e-12
"""A change of multiplier, in m/s, too small to pass on to the neighbouring rows."""
PLAIN_SWEEPS, OVER_RELAXATION = 10, 1.6
"""What has not settled after a few sweeps is a long chain of rows, which over-relaxation solves much faster."""


@inlined
def closing(team: Records, row: Row) -> float:
    """The left side of a row."""
    u = get(team[row.drone].u)
    return -dot(get(row.normal), sub(u, get(team[row.other].u)) if row.cause == PAIR else u)


@inlined
def follow_push(member: Member) -> None:
    for axis in range(3):
        member.u[axis] = clamp(member.target[axis] + member.push[axis], member.low[axis], member.high[axis])


@compiled
def predict(team: Records, rows: Records, sweeps: int) -> None:
    """Project onto each row in turn (Hildreth's method), revisiting only the rows whose drones have moved."""
    for i in range(len(team)):
        follow_push(team[i])
        team[i].moved_in = 0
    for sweep in range(sweeps):
        moving = False
        for r in range(len(rows)):
            row = rows[r]
            first, second = team[row.drone], team[row.other if row.cause == PAIR else row.drone]
            if max(first.moved_in, second.moved_in) >= sweep - 1 and (
                row.multiplier > 0.0 or is_broken(team, row, 1e-12)
            ):
                change = _project(team, row, 1.0 if sweep < PLAIN_SWEEPS else OVER_RELAXATION)
                if change > SETTLED * (1.0 + row.multiplier):
                    first.moved_in, second.moved_in, moving = sweep, sweep, True
        if not moving:
            break


@inlined
def is_broken(team: Records, row: Row, tolerance: float) -> bool:
    return row.limit >= 0.0 and closing(team, row) > row.limit + min(tolerance, row.slack)


@inlined
def _project(team: Records, row: Row, stride: float) -> float:
    """The closed form for one row inside the bounds. Returns the change in its multiplier.

    The row's left side falls piecewise linearly with its multiplier; walk the pieces to where it meets the limit.
    """
    normal, before, paired = get(row.normal), row.multiplier, row.cause == PAIR
    first, second = team[row.drone], team[row.other if paired else row.drone]
    excess = closing(team, row) - row.limit
    direction = 1.0 if excess > 0.0 else -1.0
    toward, moved, excess = scale(normal, direction), 0.0, abs(excess)
    for _ in range(13):
        slope, end = _piece(first, toward, moved)
        if paired:
            other_slope, other_end = _piece(second, scale(toward, -1.0), moved)
            slope, end = slope + other_slope, min(end, other_end)
        if slope > 0.0 and excess <= slope * (end - moved):
            moved += excess / slope
            break
        if end == np.inf:
            moved = moved if direction > 0.0 else before
            break
        excess, moved = excess - slope * (end - moved), end
    row.multiplier = max(before + stride * direction * moved, 0.0)
    _add_push(team, row, row.multiplier - before)
    follow_push(first)
    follow_push(second)
    return abs(row.multiplier - before)


@inlined
def _piece(member: Member, toward: Vector, moved: float) -> tuple[float, float]:
    """The rate at which a drone yields after a push of `moved` along `toward`, and where that rate next changes."""
    slope, end = 0.0, np.inf
    for axis in range(3):
        if toward[axis] != 0.0:
            free, inverse = member.target[axis] + member.push[axis], 1.0 / toward[axis]
            one, two = (member.low[axis] - free) * inverse, (member.high[axis] - free) * inverse
            if moved < min(one, two):
                end = min(end, one, two)
            elif moved < max(one, two):
                slope, end = slope + toward[axis] ** 2, min(end, max(one, two))
    return slope, end


@inlined
def _add_push(team: Records, row: Row, multiplier: float) -> None:
    push = scale(get(row.normal), multiplier)
    put(team[row.drone].push, add(get(team[row.drone].push), push))
    if row.cause == PAIR:
        put(team[row.other].push, sub(get(team[row.other].push), push))

"""Splitting a team's QP into the groups of drones that are really in conflict.

Rows are left out until an answer breaks them. An optimum of fewer rows that meets them all is the optimum.
"""

from math import isfinite

import numpy as np

from shields.arrays import Floats, Vector
from shields.certified.records import IDLE, OPEN, PAIR, SOLVED, SOLVER, Member, Records, Row
from shields.compiled import compiled, inlined
from shields.vectors import add, clamp, dot, get, put, scale, store, sub

SWEEPS = 30
"""Passes over the rows that predict which of them will bind."""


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
def predict(team: Records, rows: Records) -> None:
    """Project onto each row in turn (Hildreth's method). That solves a lone row, and gives a group its first guess."""
    for i in range(len(team)):
        follow_push(team[i])
    for _ in range(SWEEPS):
        change = 0.0
        for r in range(len(rows)):
            row = rows[r]
            if row.multiplier > 0.0 or _broken(team, row, 1e-12):
                change = max(change, _project(team, row))
        if change < 1e-12:
            break


@inlined
def _broken(team: Records, row: Row, tolerance: float) -> bool:
    return row.limit >= 0.0 and closing(team, row) > row.limit + min(tolerance, row.slack)


@inlined
def _project(team: Records, row: Row) -> float:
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
    row.multiplier = max(before + direction * moved, 0.0)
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


@inlined
def root(team: Records, drone: int) -> int:
    while team[drone].group != drone:
        team[drone].group = team[team[drone].group].group
        drone = team[drone].group
    return drone


@inlined
def join(team: Records, row: Row) -> None:
    if row.cause == PAIR:
        team[root(team, row.other)].group = root(team, row.drone)


@compiled
def form_groups(team: Records, rows: Records) -> bool:
    """Group the drones by the rows that bind or are broken. Returns whether any group awaits the solver."""
    fresh = False
    for r in range(len(rows)):
        row = rows[r]
        if row.stage == IDLE and (row.multiplier > 0.0 or _broken(team, row, 1e-9)):
            row.stage, fresh = OPEN, True
            join(team, row)
    if not fresh:
        return False

    # For a group's root, `column` counts its rows and `share` says whether one of them is new.
    for i in range(len(team)):
        team[i].column, team[i].share = 0, 0.0
    for r in range(len(rows)):
        if rows[r].stage != IDLE:
            leader = team[root(team, rows[r].drone)]
            leader.column += 1
            leader.share += rows[r].stage == OPEN
    waiting = False
    for r in range(len(rows)):
        row, leader = rows[r], team[root(team, rows[r].drone)]
        if row.stage != IDLE and leader.share > 0.0:
            alone = leader.column == 1 and abs(closing(team, row) - row.limit) < 1e-12
            row.stage = SOLVED if alone else OPEN
            waiting |= not alone
    return waiting


@compiled
def next_problem(team: Records, rows: Records) -> Floats:
    """The QP of the first waiting group, whose m rows it marks as solved, as one table (m + 3, 3 drones + 2).

    Each row is followed by its limit and its multiplier. Under the rows come the target and the two bounds.
    """
    leader, size, count, chosen = -1, 0, 0, np.empty(len(rows), np.int64)
    for r in range(len(rows)):
        if rows[r].stage == OPEN and (leader < 0 or root(team, rows[r].drone) == leader):
            leader, rows[r].stage, chosen[count] = root(team, rows[r].drone), SOLVED, r
            count += 1
    for i in range(len(team)):
        team[i].column = size if root(team, i) == leader else -1
        size += 3 * (team[i].column >= 0)
    table = np.zeros((count + 3, size + 2))
    for i in range(len(team)):
        member = team[i]
        if member.column >= 0:
            store(table, count, member.column, get(member.target))
            store(table, count + 1, member.column, get(member.low))
            store(table, count + 2, member.column, get(member.high))
    for k in range(count):
        row = rows[chosen[k]]
        table[k, size], table[k, size + 1] = row.limit, row.multiplier
        store(table, k, team[row.drone].column, scale(get(row.normal), -1.0))
        if row.cause == PAIR:
            store(table, k, team[row.other].column, get(row.normal))
    return table


@compiled
def take_answer(team: Records, rows: Records, answer: Floats) -> bool:
    """Take the answer to the last problem, clipped to the bounds, and say whether another group waits.

    An answer that is not finite brakes the group.
    """
    finite, waiting = True, False
    for value in answer:
        finite &= isfinite(value)
    for i in range(len(team)):
        member = team[i]
        if member.column >= 0:
            member.causes |= 0 if finite else SOLVER
            for axis in range(3):
                value = answer[member.column + axis] if finite else 0.0
                member.u[axis] = clamp(value, member.low[axis], member.high[axis])
    for r in range(len(rows)):
        waiting |= rows[r].stage == OPEN
    return waiting

"""Handing each waiting group to the solver, and taking back whatever it answers."""

from math import isfinite

import numpy as np

from shields.certified.groups import root
from shields.certified.records import OPEN, PAIR, SOLVED, SOLVER, Records
from shields.common import Floats, compiled
from shields.common.vectors import clamp, get, load, scale, store
from shields.qp.solvers import SPARSE_FROM, Problem, Solver

FIRST, SECOND, NORMAL, LIMIT = 0, 1, 2, 5
"""Columns of a group's table of rows: where each drone's u starts (-1 for an obstacle), the normal, and the limit."""


def solve_groups(team: Records, rows: Records, solve: Solver) -> None:
    waiting = True
    while waiting:
        table, vectors, duals = _next_group(team, rows)
        size = vectors.shape[1]
        matrix = _dense_rows(table, size) if size < SPARSE_FROM else _sparse_rows(table, size)
        limits = table[:, LIMIT].copy()
        problem = Problem(vectors[0], matrix, limits, vectors[1], vectors[2], (vectors[3], duals), feasible=True)
        try:
            answer = np.array(solve(problem), dtype=float).reshape(size)
        except Exception:  # Whatever went wrong, the group brakes and the result says so.
            answer = np.full(size, np.nan)
        waiting = _take_answer(team, rows, answer)


@compiled
def _next_group(team: Records, rows: Records) -> tuple[Floats, Floats, Floats]:
    """The first waiting group, whose rows it marks as solved.

    Returns its table of rows; its target, two bounds and predicted u (4, 3 drones); and the predicted multipliers.
    """
    leader, size, count, chosen = -1, 0, 0, np.empty(len(rows), np.int64)
    for r in range(len(rows)):
        if rows[r].stage == OPEN and (leader < 0 or root(team, rows[r].drone) == leader):
            leader, rows[r].stage, chosen[count] = root(team, rows[r].drone), SOLVED, r
            count += 1
    for i in range(len(team)):
        team[i].column = size if root(team, i) == leader else -1
        size += 3 * (team[i].column >= 0)

    table, vectors, duals = np.empty((count, 6)), np.empty((4, size)), np.empty(count + size)
    for k in range(count):
        row = rows[chosen[k]]
        table[k, FIRST], table[k, SECOND] = team[row.drone].column, team[row.other].column if row.cause == PAIR else -1
        table[k, LIMIT], duals[k] = row.limit, row.multiplier
        store(table, k, NORMAL, get(row.normal))
    for i in range(len(team)):
        member = team[i]
        for axis in range(3 if member.column >= 0 else 0):
            column, free = member.column + axis, member.target[axis] + member.push[axis]
            inside = clamp(free, member.low[axis], member.high[axis])
            vectors[0, column], vectors[1, column] = member.target[axis], member.low[axis]
            vectors[2, column], vectors[3, column] = member.high[axis], inside
            duals[count + column] = free - inside
    return table, vectors, duals


@compiled
def _dense_rows(table: Floats, size: int) -> Floats:
    matrix = np.zeros((len(table), size))
    for k in range(len(table)):
        store(matrix, k, int(table[k, FIRST]), scale(load(table, k, NORMAL), -1.0))
        if table[k, SECOND] >= 0:
            store(matrix, k, int(table[k, SECOND]), load(table, k, NORMAL))
    return matrix


def _sparse_rows(table: Floats, size: int) -> object:
    from scipy.sparse import csr_matrix

    present = table[:, [FIRST, SECOND]] >= 0
    columns = table[:, [FIRST, SECOND], None].astype(np.int32) + np.arange(3, dtype=np.int32)
    values = table[:, None, NORMAL:LIMIT] * [[-1.0], [1.0]]
    starts = np.append(0, np.cumsum(3 * present.sum(axis=1)))
    return csr_matrix((values[present].ravel(), columns[present].ravel(), starts), shape=(len(table), size))


@compiled
def _take_answer(team: Records, rows: Records, answer: Floats) -> bool:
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

"""Handing each waiting group to the solver, and taking back whatever it answers."""

from math import isfinite

import numpy as np

from shields.certified.records import PAIR, SETTLED, SOLVER, Records
from shields.common import Floats, compiled
from shields.common.vectors import clamp, get, load, scale, store
from shields.qp.solvers import SPARSE_FROM, Problem, Solver, solve_with_proxsuite

FIRST, SECOND, NORMAL, LIMIT = 0, 1, 2, 5
"""Columns of a group's table of rows: where each drone's u starts (-1 for the ground), the normal, and the limit."""
CONFIRMED = 1e-6
"""m/s within which proxsuite's answer confirms a proved one. That is then kept, as its last bits repeat exactly."""


def solve_groups(team: Records, rows: Records, own_solver: Solver | None) -> int:
    """Solve the waiting groups with proxsuite, or with `own_solver`. Returns how many there were.

    If proxsuite fails, the group keeps the answer that projection found. If `own_solver` fails, it takes its escape.
    """
    leaders = team["iterations"].nonzero()[0].tolist()
    for leader in leaders:
        table, vectors, duals, iterations, proved = _group_problem(team, rows, leader)
        size = vectors.shape[1]
        matrix = _dense_rows(table, size) if size < SPARSE_FROM else _sparse_rows(table, size)
        limits = table[:, LIMIT].copy()
        guess = vectors[3]
        problem = Problem(vectors[0], matrix, limits, vectors[1], vectors[2], (guess, duals), feasible=True)
        answer: Floats | None
        try:
            if own_solver:
                answer = np.array(own_solver(problem), dtype=float).reshape(size)
            else:
                answer = solve_with_proxsuite(problem, iterations, CONFIRMED if proved else 0.0)
        except Exception:  # Whatever went wrong, the result says so.
            answer = np.full(size, np.nan) if own_solver else None
        if answer is not None and answer is not guess:
            _take_answer(team, leader, answer)
    return len(leaders)


@compiled
def _group_problem(team: Records, rows: Records, index: int) -> tuple[Floats, Floats, Floats, int, bool]:
    """The problem of the group that drone `index` leads, which then waits no longer.

    Returns its table of rows; its target, two bounds and predicted u (4, 3 drones); the predicted multipliers; the
    iterations that it may take; and whether the prediction is proved.
    """
    leader = team[index]
    count, size, iterations = int(leader.count), 3 * leader.size, leader.iterations
    table, vectors, duals = np.empty((count, 6)), np.empty((4, size)), np.empty((count + size, 1))
    i, r, leader.iterations = leader.first_member, leader.first_row, 0
    for start in range(0, size, 3):
        member = team[i]
        for axis in range(3):
            column, inside = start + axis, clamp(member.free[axis], member.low[axis], member.high[axis])
            vectors[0, column], vectors[1, column] = member.target[axis], member.low[axis]
            vectors[2, column], vectors[3, column] = member.high[axis], inside
            duals[count + column, 0] = member.free[axis] - inside
        member.column, i = start, member.next
    for k in range(count):
        row = rows[r]
        table[k, FIRST], table[k, SECOND] = team[row.first].column, team[row.second].column if row.cause == PAIR else -1
        table[k, LIMIT], duals[k, 0], r = row.limit, row.multiplier, row.next
        store(table, k, NORMAL, get(row.normal))
    return table, vectors, duals[:, 0], iterations, leader.stage == SETTLED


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
def _take_answer(team: Records, index: int, answer: Floats) -> None:
    """Take a group's answer, clipped to the bounds. One that is not finite is replaced by the escape."""
    finite, i = True, team[index].first_member
    for column in range(len(answer)):
        finite &= isfinite(answer[column])
    team[index].stage = SETTLED
    while i < len(team) - 1:
        member = team[i]
        for axis in range(3):
            value = answer[member.column + axis] if finite else member.escape[axis]
            member.u[axis] = clamp(value, member.low[axis], member.high[axis])
        member.causes |= 0 if finite else SOLVER
        i = member.next

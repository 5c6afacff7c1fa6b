"""The paper's QP for one team: split into coupled groups, solved, checked, and replaced when it has no answer."""

from functools import partial

import numpy as np

from shields.common import Bools, Floats, Ints
from shields.ecbf.rows import SLACK, Rows, coupled, excess, refutes, relax
from shields.qp.solvers import MAX_ITERATIONS, Problem, Solver, solve_with_proxsuite
from shields.result import Cause

SOFTNESS = 0.01
"""The fallback's weight on keeping the command, against 1 on meeting the rows."""
SWEEPS = 1000
ACCURACY = 1e-7
"""The share of a problem's scale by which a solver's answer may break a row."""
REACH = 100.0
"""Snap bounds beyond which a command keeps only its direction."""
MOST_ROUNDS = 12
"""How often rows may join the problem. After that the answer is `INEXACT`."""
SOLVER_WORK, FEWEST_ITERATIONS = 1e9, 400
"""proxsuite's iterations times the square of a group's variables and rows. A group that gets fewer is `INEXACT`."""
SWEEP_VISITS = 20_000_000
"""The rows that the sweeps of one rough answer may visit."""


def rectify(rows: Rows, wanted: Floats, bounds: Floats, solver: Solver) -> tuple[Floats, Ints, Bools]:
    """The snap (drones, 3) nearest to `wanted` under the rows, the faults (drones,), and which rows acted.

    Rows join the problem only once they are broken. An optimum of some rows that meets the rest is the optimum of all.
    """
    clipped = np.clip(wanted, -bounds[:, None], bounds[:, None])
    target = wanted / np.maximum(np.abs(wanted).max(axis=1) / (REACH * bounds), 1.0)[:, None]
    snap, faults = clipped.copy(), np.zeros(len(bounds), dtype=np.int64)
    first, broken = rows.ends[:, 0], excess(rows, snap) > SLACK
    chosen = first < 0
    acted = chosen & broken
    # A rough answer names the rows that will bind, which in a crowd are far fewer than those broken now.
    weights = relax(rows, target, bounds, 0.0, _sweeps(rows))[1]
    fresh = weights > 0 if weights.any() else broken & ~chosen
    for _ in range(MOST_ROUNDS):
        if not fresh.any():
            break
        chosen = chosen | fresh
        groups = coupled(rows.ends[chosen], len(bounds))
        for group in set(groups[first[fresh]].tolist()):
            members = groups == group
            inside = np.flatnonzero(chosen & members[first] & (first >= 0))
            part = rows.take(inside)
            part.ends[:] = np.where(part.ends < 0, -1, np.cumsum(members)[part.ends] - 1)
            problem = part, target[members], clipped[members], bounds[members]
            snap[members], faults[members], acted[inside] = _settle(*problem, solver)
        fresh = (excess(rows, snap) > SLACK) & ~chosen
    late = rows.ends[fresh]
    faults[late[late >= 0]] |= Cause.INEXACT
    for cause, drone, other in rows.labels[broken & (first < 0)].tolist():
        faults[[drone, other] if cause == Cause.PAIR else drone] |= Cause.INFEASIBLE
    return snap, faults, acted


def _settle(rows: Rows, target: Floats, clipped: Floats, bounds: Floats, solver: Solver) -> tuple[Floats, int, Bools]:
    """One coupled group's snap, its fault, and the rows that acted."""
    worst = excess(rows, clipped).max()
    if worst <= SLACK:
        return clipped, 0, np.zeros(len(rows.limits), dtype=bool)
    nearby, weights = relax(rows, clipped, bounds, 0.0, _sweeps(rows))
    if not refutes(rows, weights, bounds):
        if solver is solve_with_proxsuite:
            iterations = min(int(SOLVER_WORK / (target.size + len(rows.limits)) ** 2), MAX_ITERATIONS)
            if iterations < FEWEST_ITERATIONS:
                return nearby, Cause.INEXACT, weights > 0
            solver = partial(solve_with_proxsuite, iterations=iterations)
        scale = max(worst, np.abs(target - clipped).max(), 1.0)
        problem = _scaled(rows, target, clipped, bounds, scale)
        answer = _ask(solver, problem)
        if answer is not None:
            snap = np.clip(clipped + scale * answer.reshape(-1, 3), -bounds[:, None], bounds[:, None])
            tight = excess(rows, snap) >= -10 * ACCURACY * scale
            # At the optimum a drone with no tight row keeps its command, so the solver's noise is taken off it.
            moved = np.zeros(len(bounds) + 1, dtype=bool)
            moved[rows.ends[tight]] = True
            snap = np.where(moved[:-1, None], snap, clipped)
            if tight.any() and excess(rows, snap).max() <= ACCURACY * scale:
                return snap, 0, tight
        if excess(rows, nearby).max() <= SLACK or _feasible(problem):
            return nearby, Cause.SOLVER, weights > 0
    snap, weights = relax(rows, clipped, bounds, SOFTNESS, _sweeps(rows))
    return snap, Cause.INFEASIBLE, weights > 0


def _sweeps(rows: Rows) -> int:
    return max(min(SWEEPS, SWEEP_VISITS // (len(rows.limits) + 1)), 1)


def _scaled(rows: Rows, target: Floats, clipped: Floats, bounds: Floats, scale: float) -> Problem:
    """The QP in the variables `(snap - clipped) / scale`."""
    count = len(rows.limits)
    matrix = np.zeros((count, len(bounds) + 1, 3))
    matrix[np.arange(count), rows.ends[:, 0]] = rows.normals
    matrix[np.arange(count), rows.ends[:, 1]] = -rows.normals
    low, high = (np.clip((side * bounds[:, None] - clipped).ravel() / scale, -1e6, 1e6) for side in (-1, 1))
    dense = np.ascontiguousarray(matrix[:, :-1].reshape(count, -1))
    return Problem((target - clipped).ravel() / scale, dense, -excess(rows, clipped) / scale, low, high)


def _ask(solver: Solver, problem: Problem) -> Floats | None:
    """The solver's answer if it is a vector of the right size and a sane length."""
    try:
        answer = np.asarray(solver(problem), dtype=float)
    except Exception:
        return None
    return answer if answer.shape == problem.target.shape and np.abs(answer).max() <= 1e7 else None


def _feasible(problem: Problem) -> bool:
    """Tells a solver that failed from a problem with no answer."""
    from scipy.optimize import linprog

    box = np.column_stack([problem.low, problem.high])
    return bool(
        linprog(
            np.zeros(len(box)), problem.rows, problem.limits, bounds=box, options={"maxiter": MAX_ITERATIONS}
        ).status
        != 2
    )

"""The quadratic program of both shields, and the solvers that answer it."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from shields.arrays import Floats
from shields.compiled import compiled
from shields.errors import InputError, unknown
from shields.polish import polish

TOLERANCE = 1e-9
MAX_ITERATIONS = 60
WARM_PENALTY = 1e-2
"""ProxQP's `mu_in` when it starts from a guess. Its default, 0.1, takes more iterations from there."""
SPARSE_FROM = 450
"""Variables from which proxsuite's sparse solver is the faster."""


class Problem(NamedTuple):
    """Minimise |x - target|² subject to `rows @ x <= limits` and `low <= x <= high`. Rows are near unit length."""

    target: Floats
    rows: Floats
    limits: Floats
    low: Floats
    high: Floats
    multipliers: Floats | None = None
    """A guess at the rows' multipliers, which a solver may start from."""
    feasible: bool = False
    """Whether a solution is known to exist."""


Solver = Callable[[Problem], Floats | None]
"""Returns the optimum, or None if it found none."""


def make_solver(solver: str | Solver) -> Solver:
    """`proxsuite`, the name of an installed qpsolvers back end, or a function of the caller's own."""
    if callable(solver):
        return solver
    if solver.lower() == "proxsuite":
        return solve_with_proxsuite
    import qpsolvers

    if solver.lower() not in qpsolvers.available_solvers:
        raise InputError(unknown("or uninstalled solver", solver, ["proxsuite", *qpsolvers.available_solvers]))
    return partial(_solve_with_qpsolvers, solver.lower())


def solve_with_proxsuite(problem: Problem) -> Floats | None:
    """ProxQP, dense or sparse by size. It keeps nothing between calls, so an answer depends on its problem alone."""
    solve = _solve_dense if len(problem.target) < SPARSE_FROM else _solve_sparse
    answer = solve(problem)
    if answer is None and problem.multipliers is not None:
        answer = solve(problem._replace(multipliers=None))
    if answer is not None:
        polish(*problem[:5], answer)
    return answer


def _solve_dense(problem: Problem) -> Floats | None:
    target, rows, limits, low, high, multipliers, _ = problem
    (count, size), dense = rows.shape, _proxqp().dense
    qp = dense.QP(size, 0, count, True, dense.HessianType.Diagonal)
    identity, unbounded = _constants(size, count)
    penalty = None if multipliers is None else WARM_PENALTY
    qp.init(identity, -target, None, None, rows, unbounded, limits, low, high, False, None, None, penalty)
    return _run(qp, problem)


def _solve_sparse(problem: Problem) -> Floats | None:
    from scipy import sparse

    target, rows, limits, low, high, multipliers, _ = problem
    count, size = rows.shape
    identity = sparse.identity(size, format="csc")
    qp = _proxqp().sparse.QP(size, 0, count + size)
    # The sparse solver has no box constraints, so the bounds become rows.
    stacked = sparse.vstack([sparse.csc_matrix(rows), identity], format="csc")
    sides = np.concatenate([np.full(count, -1e20), low]), np.concatenate([limits, high])
    penalty = None if multipliers is None else WARM_PENALTY
    qp.init(identity, -target, None, None, stacked, *sides, False, None, None, penalty)
    return _run(qp, problem)


def _run(qp: Any, problem: Problem) -> Floats | None:
    proxqp, settings, results = _proxqp(), qp.settings, qp.results
    # Without the gap, ProxQP calls answers solved that are far from the optimum.
    settings.check_duality_gap = True
    settings.eps_abs = settings.eps_duality_gap_abs = TOLERANCE
    # It can run for minutes on an infeasible problem.
    settings.max_iter = settings.max_iter_in = MAX_ITERATIONS
    if problem.feasible:  # In a tight jam it would give up, with a false proof that there is no solution.
        settings.eps_primal_inf, settings.eps_duality_gap_rel = 1e-14, 1e-10
    if problem.multipliers is not None:
        settings.initial_guess = proxqp.InitialGuess.WARM_START
        point, duals = problem.target.copy(), np.empty(len(problem.limits) + len(problem.target))
        _guess(problem.rows, problem.low, problem.high, problem.multipliers, point, duals)
        results.x, results.z = point, duals
    qp.solve()
    return np.array(results.x) if results.info.status == proxqp.QPSolverOutput.PROXQP_SOLVED else None


@compiled
def _guess(rows: Floats, low: Floats, high: Floats, multipliers: Floats, point: Floats, duals: Floats) -> None:
    """Move `point` from the target to where the multipliers put it, and fill the rows' and then the bounds' `duals`."""
    count, size = rows.shape
    for r in range(count):
        duals[r] = multipliers[r]
        for k in range(size):
            point[k] -= multipliers[r] * rows[r, k]
    for k in range(size):
        inside = min(max(point[k], low[k]), high[k])
        point[k], duals[count + k] = inside, point[k] - inside


@cache
def _proxqp() -> Any:
    import proxsuite

    return proxsuite.proxqp


@lru_cache(maxsize=256)
def _constants(size: int, count: int) -> tuple[Floats, Floats]:
    return np.eye(size), np.full(count, -1e20)


def _solve_with_qpsolvers(name: str, problem: Problem) -> Floats | None:
    import qpsolvers
    from scipy.sparse import csc_matrix

    target, rows, limits, low, high = problem[:5]
    form = np.asarray if name in qpsolvers.dense_solvers else csc_matrix
    return qpsolvers.solve_qp(form(np.eye(len(target))), -target, form(rows), limits, lb=low, ub=high, solver=name)

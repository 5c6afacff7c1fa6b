"""The quadratic program of both shields, and the solvers that answer it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from shields.arrays import Floats
from shields.errors import InputError, unknown

TOLERANCE = 1e-9
SPARSE_FROM = 150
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
    """ProxQP, from a cold start, so that an answer depends on its problem alone."""
    from proxsuite import proxqp

    target, rows, limits, low, high, _ = problem
    count, size = rows.shape
    qp = proxqp.dense.QP(size, 0, count, True, proxqp.dense.HessianType.Diagonal)
    _configure(qp.settings)
    qp.init(np.eye(size), -target, None, None, rows, np.full(count, -1e20), limits, low, high, False)
    qp.solve()
    return np.array(qp.results.x) if qp.results.info.status == proxqp.PROXQP_SOLVED else None


def _configure(settings: Any) -> None:
    settings.eps_abs = TOLERANCE
    # Without the gap, ProxQP calls answers solved that are far from the optimum.
    settings.check_duality_gap = True
    settings.eps_duality_gap_abs = TOLERANCE
    # It can run for minutes on an infeasible problem.
    settings.max_iter = 60
    settings.max_iter_in = 60


def _solve_with_qpsolvers(name: str, problem: Problem) -> Floats | None:
    import qpsolvers
    from scipy.sparse import csc_matrix

    target, rows, limits, low, high, _ = problem
    form = np.asarray if name in qpsolvers.dense_solvers else csc_matrix
    return qpsolvers.solve_qp(form(np.eye(len(target))), -target, form(rows), limits, lb=low, ub=high, solver=name)

"""The quadratic program of both shields, and the solvers that answer it."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from math import isqrt
from typing import Any, NamedTuple

import numpy as np

from shields.common import Floats, InputError, unknown
from shields.qp.polish import polish

TOLERANCE = 1e-9
MAX_ITERATIONS = 60 * 60
OWN_SOLVERS = ("proxsuite", "projection")
WARM_PENALTY = 1e-3
"""ProxQP's `mu_in` when it starts from a guess. Its default, 0.1, takes more iterations from there."""
SPARSE_FROM = 200
"""Variables from which proxsuite's sparse solver is the faster."""


class Problem(NamedTuple):
    """Minimise |x - target|² subject to `rows @ x <= limits` and `low <= x <= high`. Rows are near unit length."""

    target: Floats
    rows: Any
    """An array, or for a large problem perhaps a SciPy sparse matrix."""
    limits: Floats
    low: Floats
    high: Floats
    guess: tuple[Floats, Floats] | None = None
    """A point to start from, and the multipliers there of the rows and then of the bounds."""
    feasible: bool = False
    """Whether a solution is known to exist."""

    @property
    def dense_rows(self) -> Floats:
        """`rows` as an array."""
        return self.rows if isinstance(self.rows, np.ndarray) else self.rows.toarray()


Solver = Callable[[Problem], Floats | None]
"""Returns the optimum, or None if it found none."""


def make_solver(solver: str | Solver) -> Solver:
    """The function behind a solver's name.

    Args:
        solver: `proxsuite`, `projection`, the name of an installed qpsolvers back end, or a function of one's own.
            `projection` is part of the certified shield, and stands here for proxsuite, which takes what it leaves.

    Raises:
        InputError: No such solver is installed.
    """
    if callable(solver):
        return solver
    if str(solver).lower() in OWN_SOLVERS:
        return solve_with_proxsuite
    import qpsolvers

    if str(solver).lower() not in qpsolvers.available_solvers:
        raise InputError(unknown("or uninstalled solver", solver, [*OWN_SOLVERS, *qpsolvers.available_solvers]))
    return partial(_solve_with_qpsolvers, solver.lower())


def solve_with_proxsuite(problem: Problem, iterations: int = MAX_ITERATIONS, near: float = TOLERANCE) -> Floats | None:
    """ProxQP, dense or sparse by size. It keeps nothing between calls, so an answer depends on its problem alone.

    Args:
        problem: The QP.
        iterations: The most Newton steps to take, over all outer iterations.
        near: An answer this near to the problem's guess confirms it. The guess itself is then returned, since unlike
            ProxQP's own last bits it repeats exactly.

    Returns:
        The optimum, or None if ProxQP did not reach it.
    """
    answer = (_solve_dense if len(problem.target) < SPARSE_FROM else _solve_sparse)(problem, iterations)
    if answer is None:
        return None
    if problem.guess is not None and np.abs(answer - problem.guess[0]).max() < near:
        return problem.guess[0]
    polish(problem.target, problem.dense_rows, problem.limits, problem.low, problem.high, answer)
    return answer


def load_sparse_solver() -> None:
    """Solve one large problem, so that the first crowd does not wait for imports."""
    ones = np.ones(SPARSE_FROM)
    solve_with_proxsuite(Problem(ones, ones[None], ones[:1], -ones, ones))


def _solve_dense(problem: Problem, iterations: int) -> Floats | None:
    target, _, limits, low, high, guess, _ = problem
    rows, count, size, dense = problem.dense_rows, len(limits), len(target), _proxqp().dense
    qp = dense.QP(size, 0, count, True, dense.HessianType.Diagonal)
    identity, unbounded = _constants(size, count)
    penalty = None if guess is None else WARM_PENALTY
    qp.init(identity, -target, None, None, rows, unbounded, limits, low, high, False, None, None, penalty)
    return _run(qp, problem, iterations)


def _solve_sparse(problem: Problem, iterations: int) -> Floats | None:
    from scipy import sparse

    target, rows, limits, low, high, guess, _ = problem
    count, size = rows.shape
    identity = sparse.identity(size, format="csc")
    qp = _proxqp().sparse.QP(size, 0, count + size)
    # The sparse solver has no box constraints, so the bounds become rows.
    stacked = sparse.vstack([sparse.csr_matrix(rows), identity.T], format="csr").tocsc()
    sides = np.concatenate([np.full(count, -1e20), low]), np.concatenate([limits, high])
    penalty = None if guess is None else WARM_PENALTY
    qp.init(identity, -target, None, None, stacked, *sides, False, None, None, penalty)
    return _run(qp, problem, iterations)


def _run(qp: Any, problem: Problem, iterations: int) -> Floats | None:
    proxqp, settings, results = _proxqp(), qp.settings, qp.results
    # Without the gap, ProxQP calls answers solved that are far from the optimum.
    settings.check_duality_gap = True
    settings.eps_abs = settings.eps_duality_gap_abs = TOLERANCE
    # It can run for minutes on an infeasible problem.
    settings.max_iter = settings.max_iter_in = isqrt(iterations)
    if problem.feasible:  # In a tight jam it would give up, with a false proof that there is no solution.
        settings.eps_primal_inf, settings.eps_duality_gap_rel = 1e-14, 1e-10
    if problem.guess is not None:
        settings.initial_guess = proxqp.InitialGuess.WARM_START
        results.x, results.z = problem.guess
    qp.solve()
    return np.array(results.x) if results.info.status == proxqp.QPSolverOutput.PROXQP_SOLVED else None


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

    target, _, limits, low, high = problem[:5]
    rows = problem.dense_rows
    form = np.asarray if name in qpsolvers.dense_solvers else csc_matrix
    return qpsolvers.solve_qp(form(np.eye(len(target))), -target, form(rows), limits, lb=low, ub=high, solver=name)

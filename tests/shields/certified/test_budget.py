"""The two solvers, and the bound on a call's work."""

from functools import partial

import numpy as np
import pytest
import qpsolvers

from agents.policies.scripted import toward
from shields import PERIOD, Arena, Cause, CertifiedShield, Envelope, InputError, advance, at_rest, check_flight
from shields.certified import shield as interface
from shields.certified.solving import solver_calls
from shields.certified.tuning import Allowances

ARENA = Arena(low=(-1, -1, 0), high=(2, 2, 2))
CUBE = at_rest(0.55 * np.indices((3, 3, 3)).reshape(3, -1).T + np.random.default_rng(0).uniform(0, 0.02, (27, 3)))


def daqp(problem):
    target, _, limits, low, high = problem[:5]
    options = {"lb": low, "ub": high, "solver": "daqp", "primal_tol": 1e-12}
    return qpsolvers.solve_qp(np.eye(len(target)), -target, problem.dense_rows, limits, **options)


def heap(shield, periods=100, state=CUBE, twin=None):
    """Fly everyone at one point. Returns the states, the results, and those of a twin that sees the same states."""
    states, results, others = [state], [], []
    for _ in range(periods):
        snap = toward(states[-1], (0.5, 0.5, 0.1), Envelope())
        results.append(shield.filter(states[-1], snap))
        others += [twin.filter(states[-1], snap)] if twin else []
        states.append(advance(states[-1], results[-1].snap))
    return np.array(states), results, others


@pytest.mark.filterwarnings("ignore:filter was given a state")
@pytest.mark.parametrize("solver", ["proxsuite", "projection"])
@pytest.mark.parametrize("budget", [1, 0.003, 0])
def test_an_answer_is_safe_and_is_the_optimum_unless_flagged(solver, budget):
    shield = CertifiedShield(arena=ARENA, solver=solver, budget=budget, resolve_deadlock=False)
    states, results, exact = heap(shield, twin=CertifiedShield(arena=ARENA, solver=daqp, resolve_deadlock=False))
    snaps, flagged = (
        np.array([each.snap for each in results]),
        np.array([each.flagged(Cause.INEXACT) for each in results]),
    )
    assert check_flight(np.arange(101) * PERIOD, states, snaps, shield.region, ARENA, (), Envelope().bounds()).safe
    off = np.abs(snaps - [each.snap for each in exact]).max(axis=-1) / shield.stop_point.gain
    assert off[~flagged].max() < 1e-7 and flagged.any() == (budget < 1)
    assert not any(each.flagged(Cause.SOLVER).any() for each in results + exact)


def test_proxsuite_takes_every_coupled_group_and_projection_hardly_any():
    shields = [CertifiedShield(solver=solver) for solver in ("proxsuite", "projection")]
    for shield in shields:
        heap(shield, 60)
    assert shields[0].solver_calls >= 50 and shields[1].solver_calls <= 2


def test_proxsuite_takes_over_where_projection_gives_up(monkeypatch):
    real, unproved = solver_calls.solve_with_proxsuite, []

    def counting(problem, iterations, near):
        answer = real(problem, iterations, near)
        if not near and answer is not None:
            unproved.append(np.abs(answer - daqp(problem)).max())
        return answer

    monkeypatch.setattr(solver_calls, "solve_with_proxsuite", counting)
    monkeypatch.setattr(interface, "Allowances", partial(Allowances, group_steps=0))
    results = heap(CertifiedShield(arena=ARENA, solver="projection"), 100, CUBE[:18])[1]
    assert len(unproved) > 10 and max(unproved) < 1e-7
    assert np.mean([each.flagged(Cause.INEXACT).any() for each in results]) < 0.1


def test_when_proxsuite_fails_the_proved_answer_stands(monkeypatch):
    expected = heap(CertifiedShield(), 40)[0]
    monkeypatch.setattr(solver_calls, "solve_with_proxsuite", lambda *arguments: 1 / 0)
    states, results, _ = heap(CertifiedShield(), 40)
    assert np.array_equal(states, expected) and not any(each.flagged(Cause.SOLVER).any() for each in results)


def test_one_broken_row_does_not_stop_a_convoy_of_500():
    state = at_rest([(0.250002 * k, 0, 1) for k in range(500)] + [(0, 9, 1)])
    shield, u = CertifiedShield(solver="projection", budget=0), np.tile([1.0, 0, 0], (501, 1))
    u[250, 0] = 0.9
    snap = shield.stop_point.snap(state, u)
    result = shield.filter(state, snap)
    speed = shield.stop_point.velocity(state, result.snap)[:, 0]
    assert result.flagged(Cause.INEXACT).tolist() == [True] * 500 + [False]
    assert speed.min() > 0.85 and np.diff(speed[:500]).min() > -2e-5 and np.array_equal(result.snap[500], snap[500])


def test_the_last_multipliers_carry_a_small_budget_on_and_a_reset_forgets_them():
    shield = CertifiedShield(solver="projection", budget=0, resolve_deadlock=False)
    state = at_rest([(0.2501 * k, 0, 1) for k in range(4)])
    snap = np.array([(150.0, 0, 0), (0, 0, 0), (0, 0, 0), (-100, 0, 0)])
    results = [shield.filter(state, snap) for _ in range(80)]
    assert results[0].flagged(Cause.INEXACT).all() and not results[-1].flagged(Cause.INEXACT).any()
    shield.reset(state)
    assert np.array_equal(shield.filter(state, snap).snap, results[0].snap)


@pytest.mark.parametrize("solver", ["proxsuite", "projection"])
def test_each_world_of_a_batch_has_a_budget_and_a_memory_of_its_own(solver):
    settings = {"arena": ARENA, "solver": solver, "budget": 0.01}
    starts = np.stack([CUBE, CUBE[::-1], CUBE + at_rest((0.1, 0.2, 0.3))])
    states, results, _ = heap(CertifiedShield(**settings), 60, starts)
    assert np.array_equal(states[:, 2], heap(CertifiedShield(**settings), 60, starts[2])[0])
    assert results[-1].flagged(Cause.INEXACT).any()


@pytest.mark.parametrize("budget", [-1, np.nan, np.inf])
def test_a_budget_out_of_range_is_refused(budget):
    with pytest.raises(InputError, match="budget"):
        CertifiedShield(budget=budget)

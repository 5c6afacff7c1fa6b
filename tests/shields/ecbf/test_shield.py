from functools import cache
from itertools import combinations

import numpy as np
import pytest
import qpsolvers
import sympy
from scipy.optimize import linprog

from shields.checker import check_flight
from shields.common import InputError
from shields.ecbf import EcbfShield
from shields.ecbf.barriers import make_barriers
from shields.ecbf.rows import build_rows
from shields.model.integrator import PERIOD, advance, at_rest
from shields.model.poles import DEFAULT_POLES, place_poles
from shields.result import Cause, Reason
from shields.space.arena import Arena
from shields.space.obstacles import Box, Cylinder, Sphere, distances, pack
from shields.space.region import Region

POLES = (3, 4, 5, 6)
PAIR = at_rest([[0, 0, 1], [0.3, 0, 1], [5, 5, 1]])
RAM = np.array([[900.0, 0, 0], [-900, 0, 0], [0.1, 0.2, 0.3]])
SOLIDS = [
    Sphere(center=(0, 0.05, 1), radius=0.2),
    Box(center=(0, 0.05, 1), size=(0.2, 0.4, 0.6)),
    Cylinder(center=(0, 0.05, 1), radius=0.2, height=2),
]


@cache
def symbolic(shape):
    """The paper's condition, and its gradient in the snap, from an offset's five derivatives (15,)."""
    q = sympy.Matrix(5, 3, sympy.symbols("q:15"))
    x, y, z = q[0, :]
    h = [(x**4 + y**4 if shape == "rectangle" else (x**2 + y**2) ** 2) + (z / 2) ** 4 - sympy.Rational(1, 4) ** 4]
    for _ in range(4):
        h.append(sympy.expand(sum(h[-1].diff(q[k]) * q[k + 3] for k in range(12))))
    condition = h[4] + sum(gain * each for gain, each in zip((360, 342, 119, 18), h, strict=False))
    return sympy.lambdify(list(q), [condition, *(condition.diff(snap) for snap in q[4, :])])


def papers_rows(state, shape="rectangle"):
    rows, limits = [], []
    for i, j in combinations(range(len(state)), 2):
        drift, *gradient = symbolic(shape)(*(state[i] - state[j]).ravel(), 0, 0, 0)
        row = np.zeros((len(state), 3))
        row[j], row[i] = gradient, np.negative(gradient)
        rows.append(row.ravel() / np.linalg.norm(row))
        limits.append(drift / np.linalg.norm(row))
    return np.array(rows), np.array(limits)


def crowd(seed, pace=1.0):
    rng = np.random.default_rng(seed)
    state = rng.normal(size=(8, 4, 3)) * np.array([0.02, 0.2 * pace, 0.5 * pace, 2 * pace])[:, None]
    state[:, 0] += np.indices((2, 2, 2)).reshape(3, -1).T * (0.4, 0.4, 0.7)
    return state, rng.normal(0, 100, (8, 3))


def cross(shield, starts, goals):
    """A 3 s minimum-snap move under the paper's tracker, and 3 s more."""
    ease = np.polynomial.Polynomial([0, 0, 0, 0, 35, -84, 70, -20])(np.polynomial.Polynomial([0, 1 / 3]))
    time, states, snaps, causes = np.arange(301) * PERIOD, [at_rest(starts)], [], 0
    shares = np.array([ease.deriv(k)(np.minimum(time, 3)) * ((time < 3) | (k == 0)) for k in range(5)]).T
    for share in shares[:-1]:
        plan = share[:, None] * np.subtract(goals, starts)[:, None]
        snap = plan[:, 4] - place_poles(DEFAULT_POLES) @ (states[-1] - states[0] - plan[:, :4])
        if shield:
            result = shield.filter(states[-1], snap)
            snap, causes = result.snap, causes | int(np.bitwise_or.reduce(result.causes))
        snaps.append(snap)
        states.append(advance(states[-1], snap))
    return (time, np.array(states), np.array(snaps)), causes


@pytest.mark.parametrize("shape", ["rectangle", "cylinder"])
def test_rows_match_symbolic_derivatives(shape):
    state, snap = crowd(0, pace=5)
    barriers = make_barriers(Region(shape=shape), None, ())
    rows = build_rows(state, snap, np.zeros(8, dtype=np.int64), np.full(8, 1e100), place_poles(POLES), barriers)
    matrix, limits = papers_rows(state, shape)
    assert rows.ends.tolist() == [list(pair) for pair in combinations(range(8), 2)]
    assert rows.limits == pytest.approx(limits, rel=1e-10)
    assert rows.normals == pytest.approx(matrix.reshape(-1, 8, 3)[np.arange(28), rows.ends[:, 0]], abs=1e-12)


@pytest.mark.parametrize("shape", ["rectangle", "cylinder"])
@pytest.mark.parametrize("limit", [None, [120.0, 180.0] * 4])
@pytest.mark.parametrize("seed", range(10))
def test_the_optimum_matches_daqp_on_every_row(shape, limit, seed):
    state, wanted = crowd(seed)
    result = EcbfShield(region=Region(shape=shape), poles=POLES, snap_limit=limit).filter(state, wanted)
    high = np.repeat(limit or [1e9] * 8, 3)
    best = qpsolvers.solve_qp(np.eye(24), -wanted.ravel(), *papers_rows(state, shape), lb=-high, ub=high, solver="daqp")
    assert result.flagged(Cause.PAIR).any()
    assert result.snap.ravel() == pytest.approx(best, abs=1e-5)
    assert np.array_equal(result.corrected, (result.snap != wanted).any(axis=1))
    assert result.correction == pytest.approx(np.linalg.norm(result.snap - wanted, axis=1))


def test_infeasible_is_flagged_exactly_when_no_snap_exists():
    flags = []
    for seed in range(40):
        state, wanted = crowd(seed, pace=1.5)
        result = EcbfShield(poles=POLES, snap_limit=60).filter(state, wanted)
        flags.append(result.flagged(Cause.INFEASIBLE).any())
        assert flags[-1] == (linprog(np.zeros(24), *papers_rows(state), bounds=(-60, 60)).status == 2)
        assert np.abs(result.snap).max() <= 60
    assert 5 < sum(flags) < 35


def test_an_infeasible_pair_pushes_apart_and_spares_the_others():
    state = PAIR.copy()
    state[0, 1, 0] = 0.3
    result = EcbfShield(snap_limit=10, poles=8).filter(state, RAM)
    assert result.snap.tolist() == [[-10, 0, 0], [10, 0, 0], RAM[2].tolist()]
    assert result.flagged(Cause.INFEASIBLE).tolist() == [True, True, False]


def test_a_safe_command_passes_bit_for_bit_without_a_solver():
    calls = []
    result = EcbfShield(solver=calls.append).filter(PAIR, -RAM)
    assert result.snap.tobytes() == (-RAM).tobytes()
    assert not (calls or result.causes.any() or result.correction.any() or result.reasons())


@pytest.mark.parametrize(
    "solver",
    [
        lambda problem: 1 / 0,
        lambda problem: None,
        lambda problem: "solved",
        lambda problem: problem.target,
        lambda problem: problem.target[1:],
        lambda problem: problem.target * np.nan,
        lambda problem: np.random.default_rng(0).normal(size=problem.target.shape),
    ],
)
def test_a_broken_solver_is_flagged_and_never_obeyed(solver):
    result = EcbfShield(solver=solver).filter(PAIR, RAM)
    assert result.causes.tolist() == [Cause.PAIR | Cause.SOLVER] * 2 + [0]
    assert result.snap == pytest.approx(EcbfShield().filter(PAIR, RAM).snap, abs=1e-5)


def test_the_start_check_covers_every_order_walls_and_obstacles():
    shield = EcbfShield(
        arena=Arena(low=(-1, -1, 0), high=(6, 6, 2)), obstacles=[Sphere(center=(5, 4.6, 1), radius=0.1)]
    )
    assert shield.reset(at_rest([[0, 0, 0], [0.25, 0, 0]])).certified
    for order in (1, 2, 3):
        state = PAIR.copy()
        state[0, order, 0], state[2, order, 1], state[2, order, 2] = np.array([0.1, -0.3, -1.1]) * 12**order
        assert {Reason(Cause.PAIR, 0, 1), Reason(Cause.WALL, 2, 4)} <= set(shield.reset(state).failures)
        state[2, order, 2] = 0
        assert Reason(Cause.OBSTACLE, 2, 0) in shield.reset(state).failures


@pytest.mark.parametrize("limit", [30_000, 100])
@pytest.mark.parametrize(("value", "cause"), [(np.nan, Cause.INVALID), (np.inf, Cause.INVALID), (5, Cause.HOLD)])
def test_a_faulty_or_held_drone_stops(value, cause, limit):
    shield, state = EcbfShield(snap_limit=limit), at_rest([[0, 0, 1]])
    state[0, 1:3] = (2, -1, 0.5), (5, 3, 0)
    for _ in range(400):
        result = shield.filter(state, [[0, value, 0]], hold=[cause == Cause.HOLD])
        assert result.flagged(cause).all() and np.isfinite(result.correction).all()
        assert np.abs(result.snap).max() <= limit
        state = advance(state, result.snap)
    assert np.abs(state[0, 1:]).max() < 1e-6


@pytest.mark.parametrize("held", [0, 1])
def test_the_other_drone_does_all_the_avoiding(held):
    result, free = EcbfShield().filter(PAIR, RAM, hold=np.arange(3) == held), EcbfShield().filter(PAIR, RAM)
    assert not result.snap[held].any()
    assert result.snap[0] - result.snap[1] == pytest.approx(free.snap[0] - free.snap[1], abs=1e-4)
    assert Reason(Cause.PAIR, 0, 1) in result.reasons()


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_a_state_that_is_not_finite_is_flagged(value):
    shield, state = EcbfShield(), PAIR.copy()
    shield.reset(state)
    state[2, 1, 0] = value
    result = shield.filter(state, RAM)
    assert np.isfinite(result.snap).all()
    assert result.flagged(Cause.UNCERTIFIED).tolist() == [False, False, True]
    assert result.flagged(Cause.PAIR).tolist() == [True, True, False]


def test_drones_at_one_point_are_infeasible():
    shield = EcbfShield()
    shield.reset(PAIR)
    assert shield.filter(PAIR[[0, 0, 2]], RAM).flagged(Cause.INFEASIBLE).tolist() == [True, True, False]


@pytest.mark.parametrize("size", [1e12, 1e305])
@pytest.mark.parametrize("limit", [None, 500])
def test_huge_commands_give_finite_answers(size, limit):
    result = EcbfShield(snap_limit=limit).filter(PAIR, RAM * size)
    assert np.abs(result.snap).max() <= (limit or 1e100)
    assert result.corrected[:2].all()


def test_a_batch_answers_as_its_worlds_do():
    states, wanted = map(np.array, zip(*map(crowd, range(3)), strict=True))
    batch = EcbfShield(poles=POLES).filter(states, wanted)
    for world in range(3):
        alone = EcbfShield(poles=POLES).filter(states[world], wanted[world])
        assert np.array_equal(batch.snap[world], alone.snap)
        assert batch.reasons(world) == alone.reasons() != []


RING = [(0.25, 0, 0.8), (0, 0.25, 0.8), (-0.25, 0, 0.8), (0, -0.25, 0.8)]


@pytest.mark.parametrize(
    ("starts", "goals"),
    [
        ([(-1, 0.05, 1), (1, -0.05, 1)], [(1, 0.05, 1), (-1, -0.05, 1)]),
        ([*RING, (0.6, -0.6, 0.8)], [*RING, (-0.6, 0.6, 0.8)]),
    ],
)
def test_the_papers_examples_arrive_apart(starts, goals):
    flight, causes = cross(EcbfShield(), starts, goals)
    assert causes == Cause.PAIR
    assert check_flight(*flight, Region()).safe
    assert flight[1][-1, :, 0] == pytest.approx(np.array(goals), abs=0.01)
    assert not check_flight(*cross(None, starts, goals)[0], Region()).safe


@pytest.mark.parametrize(
    ("scene", "cause"),
    [({"arena": Arena(low=(-2, -2, 0), high=(0, 2, 2))}, Cause.WALL)]
    + [({"obstacles": [solid]}, Cause.OBSTACLE) for solid in SOLIDS],
)
def test_walls_and_obstacles_are_kept(scene, cause):
    move = [(-1, 0, 1)], [(1, 0, 1)]
    flight, causes = cross(EcbfShield(**scene), *move)
    assert causes & cause
    assert check_flight(*flight, Region(), **scene, tolerance=1e-6).safe
    assert not check_flight(*cross(None, *move)[0], Region(), **scene).safe


@pytest.mark.parametrize("solid", SOLIDS)
def test_an_obstacles_quartic_holds_its_clearance(solid):
    *center, a, b, c, m, n = make_barriers(Region(), None, [solid]).quartics[1]
    points = np.random.default_rng(0).normal(size=(5000, 3))
    x, y, z = points.T**2
    surface = center + points * (a, b, c) / (x * x + y * y + z * z + m * x * y + n * (x + y) * z)[:, None] ** 0.25
    assert 0.19 - 1e-12 <= distances(pack([solid]), surface).min() < 0.33


@pytest.mark.parametrize("limit", [0, -1, np.nan, "high", [1, 2], [[1, 2, 3]]])
def test_bad_snap_limits_are_refused(limit):
    with pytest.raises(InputError, match="snap_limit"):
        EcbfShield(snap_limit=limit).reset(PAIR)


@pytest.mark.parametrize("limit", ["MOST_ROUNDS", "SOLVER_WORK"])
def test_an_answer_that_the_bound_on_work_cut_short_is_flagged(limit, monkeypatch):
    assert not EcbfShield().filter(PAIR, 10 * RAM).flagged(Cause.INEXACT).any()
    monkeypatch.setattr(f"shields.ecbf.qp.{limit}", 0)
    assert EcbfShield().filter(PAIR, 10 * RAM).flagged(Cause.INEXACT).tolist() == [True, True, False]

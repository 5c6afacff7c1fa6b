import pickle
import subprocess
import sys

import numpy as np
import pytest
import qpsolvers
from hypothesis import given
from hypothesis import strategies as st

from agents.policies.interface import View
from agents.policies.scripted import GoToGoal, Ram, RandomSnap, SquareWaves
from shields import (
    PERIOD,
    Arena,
    Box,
    Cause,
    CertifiedShield,
    Cylinder,
    Envelope,
    InputError,
    Region,
    Sphere,
    advance,
    at_rest,
    check_flight,
)
from shields.certified.solving import solver_calls
from shields.no_shield import NoShield
from shields.qp import solvers as qp

ARENA = Arena(low=(-1, -1, 0.2), high=(1, 1, 1.8))
OBSTACLES = (
    Cylinder(center=(0, 0, 1), radius=0.1, height=2),
    Sphere(center=(0.9, 0.9, 1.7), radius=0.2),
    Box(center=(-0.9, 0.9, 0.2), size=(0.4, 0.4, 0.4)),
)
ENVELOPE = Envelope()


def ring(drones, radius=0.7):
    angles = 2 * np.pi * np.arange(drones) / drones
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.ones(drones)])


def fly(shield, start, policy, periods=150, goals=None, hold=None):
    states, results = [at_rest(start) if np.ndim(start) == 2 else start], []
    shield.reset(states[0])
    for period in range(periods):
        results.append(shield.filter(states[-1], policy(View(period * PERIOD, states[-1], goals, None)), hold))
        states.append(advance(states[-1], results[-1].snap))
    return np.array(states), results


def verdict(shield, states, results, bounds=None):
    time, snaps = np.arange(len(states)) * PERIOD, np.array([result.snap for result in results])
    return check_flight(time, states, snaps, shield.region, shield.arena, shield.obstacles, bounds)


def hostile(name, drones, seed):
    rng, ram = np.random.default_rng(seed), Ram(ENVELOPE)
    return {
        "ram": ram,
        "random": RandomSnap(ENVELOPE, drones, rng),
        "square": SquareWaves(ENVELOPE, drones, rng),
        "huge": lambda view: 1e12 * (rng.uniform(-0.5, 0.5, (drones, 3)) - np.sign(view.state[:, 0] - (0, 0, 1))),
        "nan": lambda view: np.where(rng.random((drones, 3)) < 0.05, rng.choice([np.nan, np.inf]), ram(view)),
    }[name]


POLICIES = ["ram", "random", "square", "huge", "nan"]


@given(
    policy=st.sampled_from(POLICIES),
    drones=st.integers(2, 10),
    shape=st.sampled_from(["rectangle", "cylinder"]),
    envelope=st.sampled_from(["gentle", "default", "agile"]),
    gamma=st.sampled_from([0.05, 0.3, 1.0]),
    seed=st.integers(0, 1000),
)
def test_no_policy_breaks_separation_walls_obstacles_or_the_envelope(policy, drones, shape, envelope, gamma, seed):
    region = Region(shape=shape)
    shield = CertifiedShield(region=region, envelope=envelope, arena=ARENA, obstacles=OBSTACLES, gamma=gamma)
    states, results = fly(shield, ring(drones), hostile(policy, drones, seed))
    found = verdict(shield, states, results, shield.envelope.bounds())
    assert found.safe, found
    assert found.min_separation >= 0.25
    assert not any(result.flagged(Cause.UNCERTIFIED | Cause.SOLVER).any() for result in results)


@pytest.mark.parametrize("policy", POLICIES)
def test_control_the_same_policies_are_unsafe_without_the_shield(policy):
    shield = NoShield(arena=ARENA, obstacles=OBSTACLES)
    assert not verdict(shield, *fly(shield, ring(8), hostile(policy, 8, 0))).safe


def raising(problem):
    raise RuntimeError("no licence")


BAD_SOLVERS = {
    "raises": raising,
    "gives up": lambda problem: None,
    "nan": lambda problem: problem.target * np.nan,
    "wrong shape": lambda problem: np.zeros(2),
    "ignores the rows": lambda problem: problem.target,
    "random": lambda problem, rng=np.random.default_rng(0): rng.normal(0, 5, len(problem.target)),  # noqa: B008
}


@pytest.mark.parametrize("solver", BAD_SOLVERS)
def test_safety_does_not_rest_on_the_solver(solver):
    shield = CertifiedShield(arena=ARENA, obstacles=OBSTACLES, solver=BAD_SOLVERS[solver])
    states, results = fly(shield, ring(10), GoToGoal(ENVELOPE), 300, goals=np.tile([0.0, 0.0, 1.0], (10, 1)))
    assert verdict(shield, states, results, ENVELOPE.bounds()).safe
    assert any(result.flagged(Cause.SOLVER).any() for result in results)


@given(st.lists(st.floats(-100, 100), min_size=9, max_size=9))
def test_a_safe_command_comes_back_bit_for_bit(numbers):
    shield, snap = CertifiedShield(arena=ARENA), np.reshape(numbers, (3, 3))
    result = shield.filter(at_rest(ring(3)), snap)
    assert result.snap.tobytes() == snap.tobytes()
    assert not result.corrected.any() and not result.correction.any() and not result.reasons()


def test_the_result_names_the_pair_wall_obstacle_and_limit():
    shield = CertifiedShield(arena=ARENA, obstacles=OBSTACLES[:1])
    start = [(0.5, -0.6, 1), (0.76, -0.6, 1), (-0.5, 0.5, 1.79), (-0.3, 0, 0.7), (0.6, 0.6, 0.6), (-0.7, -0.7, 1)]
    snap = np.array([(150, 0, 0), (0, 0, 0), (0, 0, 150), (150, 0, 0), (0, 1e4, 0), (0.1, 0.2, 0.3)])
    result = shield.filter(at_rest(start), snap)
    assert sorted(map(str, result.reasons())) == [
        "drone 2 and the ceiling",
        "drone 3 and obstacle 0",
        "drone 4: limit",
        "drones 0 and 1",
    ]
    assert result.corrected.tolist() == [True] * 5 + [False]
    np.testing.assert_allclose(result.correction, np.linalg.norm(result.snap - snap, axis=1))
    assert result.snap[5].tobytes() == snap[5].tobytes()


def test_a_lone_pair_shares_the_correction_and_needs_no_solver():
    shield = CertifiedShield(solver=raising)
    result = shield.filter(at_rest([(0, 0, 1), (0.27, 0, 1)]), [(180, 20, 0), (0, 0, 0)])
    closing = 0.3 * 0.02 / PERIOD * shield.stop_point.gain
    np.testing.assert_allclose(result.snap, [(90 + closing / 2, 20, 0), (90 - closing / 2, 0, 0)], atol=1e-2)
    assert result.causes.tolist() == [Cause.PAIR] * 2


def whole_qp(shield, state, snap):
    """The QP of a team at rest as one problem, with a row for every pair, solved by another solver."""
    drones, model = len(state), shield.stop_point
    stops, rows, limits = model.position(state), [], []
    for i, j in zip(*np.triu_indices(drones, 1), strict=True):
        scaled, row = (stops[i] - stops[j]) * (1, 1, 0.5), np.zeros((drones, 3))
        normal = scaled**3 * (1, 1, 0.5) / (scaled**4).sum() ** 0.75
        row[i], row[j] = -normal, normal
        rows.append(row.ravel())
        limits.append(0.3 / PERIOD * max(normal @ (stops[i] - stops[j]) - 0.25 - 1e-6, 0))
    bound, wanted = np.tile(shield.envelope.speed, drones), model.velocity(state, snap).ravel()
    u = qpsolvers.solve_qp(
        np.eye(3 * drones),
        -wanted,
        np.array(rows),
        np.array(limits),
        lb=-bound,
        ub=bound,
        solver="daqp",
        primal_tol=1e-11,
    )
    return model.snap(state, u.reshape(-1, 3))


@given(st.integers(0, 10_000))
def test_splitting_into_groups_keeps_the_optimum(seed):
    rng = np.random.default_rng(seed)
    corners = np.stack(np.meshgrid([0, 0.29], [0, 0.29], [0, 0.56]), axis=-1).reshape(8, 3)
    state, snap = at_rest(corners + rng.uniform(-0.015, 0.015, (8, 3))), rng.normal(0, 250, (8, 3))
    shield = CertifiedShield()
    np.testing.assert_allclose(shield.filter(state, snap).snap, whole_qp(shield, state, snap), atol=1e-6)


@pytest.mark.parametrize("sparse_from", [qp.SPARSE_FROM, 0], ids=["dense", "sparse"])
def test_proxsuite_matches_a_second_solver_on_recorded_problems(sparse_from, monkeypatch):
    monkeypatch.setattr(qp, "SPARSE_FROM", sparse_from)
    monkeypatch.setattr(solver_calls, "SPARSE_FROM", sparse_from)
    recorded, daqp = [], qp.make_solver("daqp")
    shield = CertifiedShield(solver=lambda problem: recorded.append(problem) or daqp(problem))
    fly(shield, ring(16, 1.0), GoToGoal(ENVELOPE), goals=ring(16, -1.0))
    assert len(recorded) > 100 and max(len(problem.limits) for problem in recorded) >= 16
    for problem in recorded[::3]:
        np.testing.assert_allclose(qp.solve_with_proxsuite(problem), daqp(problem), atol=1e-6)
        np.testing.assert_allclose(qp.solve_with_proxsuite(problem._replace(guess=None)), daqp(problem), atol=1e-6)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_command_that_is_not_finite_brakes_that_drone_alone(bad):
    shield, state = CertifiedShield(), at_rest(ring(2))
    state[0, 1] = (0, 0.5, 0)
    result = shield.filter(state, [(1, bad, 1), (1, 2, 3)])
    np.testing.assert_allclose(result.snap, [shield.stop_point.brake(state[0]), (1, 2, 3)])
    assert result.causes.tolist() == [Cause.INVALID, 0]


def test_a_state_that_is_not_finite_brakes_the_team():
    shield, state = CertifiedShield(), at_rest(ring(3))
    shield.reset(state)
    state[1, 0, 0] = np.nan
    result = shield.filter(state, np.ones((3, 3)))
    assert result.flagged(Cause.UNCERTIFIED).all() and not result.snap.any()


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ([(0.5, 0, 1), (-0.7, 0, 1), (0.5, 0.1, 1.2)], "drones 0 and 2 are 0.1189 m apart"),
        ([(0.5, 0, 1), (0.5, 0.5, 0.1)], "drone 1 at .* is outside the arena"),
        ([(0.2, 0, 1)], "drone 0 is 0.1 m from obstacle 0"),
        ([(0.5, 0, 1), (np.nan, 0, 1)], "drone 1 has a state that is not finite"),
    ],
)
def test_an_unsafe_start_names_the_drones(start, message):
    with pytest.raises(InputError, match=message):
        CertifiedShield(arena=ARENA, obstacles=OBSTACLES).reset(at_rest(start))


def test_wrong_shapes_and_settings_are_errors():
    shield = CertifiedShield()
    with pytest.raises(InputError, match=r"\(drones, 4, 3\)"):
        shield.reset(np.zeros((3, 3)))
    shield.reset(at_rest(ring(3)))
    with pytest.raises(InputError, match=r"3 drones .* \(2, 3\)"):
        shield.filter(at_rest(ring(3)), np.zeros((2, 3)))
    with pytest.raises(InputError, match="Did you mean 'agile'"):
        CertifiedShield(envelope="agil")
    with pytest.raises(InputError, match="Choices: proxsuite"):
        CertifiedShield(solver="none-such")


def test_a_holding_drone_stays_put_and_the_other_goes_round():
    start, goals = np.array([(0, 0, 1.0), (-1, 0, 1)]), np.array([(0, 0, 1.0), (1, 0, 1)])
    held, _ = fly(CertifiedShield(), start, GoToGoal(ENVELOPE), 250, goals, hold=np.array([True, False]))
    free, _ = fly(CertifiedShield(), start, GoToGoal(ENVELOPE), 250, goals)
    assert (held[:, 0, 0] == start[0]).all() and np.abs(free[:, 0, 0] - start[0]).max() > 0.05
    np.testing.assert_allclose(held[-1, :, 0], goals, atol=0.01)


SWAPS = {"head-on": ring(2), "vertical": np.array([(0, 0, 0.2), (0, 0, 1.8)]), "circle": ring(8, 1.0)}


@pytest.mark.parametrize("name", SWAPS)
def test_symmetric_swaps_finish_and_stall_without_deadlock_resolution(name):
    start = SWAPS[name].round(12)
    goals = (0, 0, 2) - start
    states, results = fly(CertifiedShield(), start, GoToGoal(ENVELOPE), 350, goals)
    np.testing.assert_allclose(states[-1, :, 0], goals, atol=0.05)
    assert any(result.flagged(Cause.NUDGE).any() for result in results)
    states, results = fly(CertifiedShield(resolve_deadlock=False), start, GoToGoal(ENVELOPE), 350, goals)
    assert results[-1].flagged(Cause.STALLED).all() and not any(each.flagged(Cause.NUDGE).any() for each in results)


def test_two_drones_that_circle_one_goal_are_reported_as_stalled():
    _, results = fly(CertifiedShield(), ring(2), GoToGoal(ENVELOPE), 400, np.tile([0.0, 0.0, 1.0], (2, 1)))
    assert results[-1].flagged(Cause.STALLED).all() and not results[100].flagged(Cause.STALLED).any()


def test_a_safe_command_is_untouched_even_in_a_deadlock():
    shield, goals = CertifiedShield(), ring(2, -0.7)
    states, results = fly(shield, ring(2), GoToGoal(ENVELOPE), 36, goals)
    assert results[-1].flagged(Cause.NUDGE).all()
    retreat = shield.stop_point.snap(states[-1], ring(2) * (1, 1, 0))
    assert shield.filter(states[-1], retreat).snap.tobytes() == retreat.tobytes()


@given(st.integers(0, 10_000))
def test_a_moving_start_is_certified_exactly_when_its_hull_is_clear(seed):
    rng, shield = np.random.default_rng(seed), CertifiedShield()
    state = at_rest([(0, 0, 0), (0.3, 0.3, 0.1)])
    state[:, 1:3] = rng.uniform(-1, 1, (2, 2, 3)) * [[0.8], [2]]
    points = shield.stop_point.matrix @ (state[0] - state[1])
    nearest = shield.region.norm(rng.dirichlet(np.full(4, 0.2), 20_000) @ points).min()
    if shield.reset(state).certified:
        assert nearest >= 0.25
        assert verdict(shield, *fly(shield, state, Ram(ENVELOPE), 60)).safe
    else:
        assert nearest < 0.251


def test_a_start_with_no_certificate_says_so_brakes_and_recovers():
    shield, state = (
        CertifiedShield(arena=Arena(low=(-9, -9, 0), high=(9, 9, 2))),
        at_rest([(0, 0, 1), (0.3, 0, 1), (3, 3, 1)]),
    )
    state[0, 1, 0] = 2.0
    assert str(shield.reset(state)) == "no certificate for drones 0 and 1"
    _, results = fly(shield, state, lambda view: np.ones((3, 3)), 60)
    assert results[0].flagged(Cause.UNCERTIFIED).tolist() == [True, True, False]
    np.testing.assert_allclose(results[0].snap[:2], shield.stop_point.brake(state[:2]))
    assert not results[-1].flagged(Cause.UNCERTIFIED).any()
    state[0, 1] = (0, 0, 3)
    assert "drone 0 and the ceiling" in str(shield.reset(state))


def test_a_batch_is_its_worlds_one_by_one_and_a_pickle_carries_on():
    rng = np.random.default_rng(0)
    state = at_rest(ring(8, 0.5) + rng.uniform(-0.03, 0.03, (3, 8, 3)))
    batch, singles = CertifiedShield(), [CertifiedShield() for _ in state]
    for period in range(80):
        snap = batch.stop_point.snap(state, (0, 0, 3) - 3 * state[:, :, 0])
        result = batch.filter(state, snap)
        np.testing.assert_array_equal(
            result.snap, [one.filter(*pair).snap for one, *pair in zip(singles, state, snap, strict=True)]
        )
        state, batch = advance(state, result.snap), pickle.loads(pickle.dumps(batch)) if period == 40 else batch
    assert result.flagged(Cause.PAIR).any(axis=1).all()


def test_the_largest_finite_command_is_still_checked():
    shield, full = CertifiedShield(envelope=Envelope(rate=0.9), arena=ARENA), np.full((1, 3), np.finfo(float).max)
    states, results = fly(shield, ring(1), lambda view: full * (-1) ** (view.time > 1), 400)
    assert verdict(shield, states, results, shield.envelope.bounds()).safe
    assert results[0].causes.tolist() == [Cause.LIMIT] and np.abs(states[-1, 0, 0] - states[0, 0, 0]).max() > 0.1


def test_a_drone_that_is_pressed_while_holding_blames_no_wall():
    result = CertifiedShield().filter(at_rest([(0, 0, 1), (0.26, 0, 1)]), [(150, 0, 0), (0, 0, 0)], [False, True])
    assert list(map(str, result.reasons())) == ["drones 0 and 1", "drone 1: hold"]


def test_a_solver_that_merely_stops_everyone_is_flagged():
    shield = CertifiedShield(solver=lambda problem: 0 * problem.target)
    result = shield.filter(at_rest([(0, 0, 1), (0.26, 0, 1), (0.52, 0, 1)]), [(150, 0, 0), (0, 0, 0), (-150, 0, 0)])
    assert result.causes.tolist() == [Cause.SOLVER, 0, Cause.SOLVER]


@pytest.mark.parametrize("worlds", [[-1], [2], [True, False], [0.0]])
def test_a_partial_reset_takes_only_indices_of_the_batch(worlds):
    shield, state = CertifiedShield(), at_rest([ring(3), ring(3)])
    shield.reset(state)
    with pytest.raises(InputError, match="from 0 to 1"):
        shield.reset(state, worlds)


def test_after_warming_up_nothing_more_is_loaded_or_compiled():
    code = """
import sys, numpy as np
from numba.extending import is_jitted
from shields import CertifiedShield, advance, at_rest

def loaded():
    ours = [vars(module) for name, module in sys.modules.items() if name.startswith("shields")]
    return set(sys.modules), sum(len(each.signatures) for names in ours for each in names.values() if is_jitted(each))

shield, state = CertifiedShield(), at_rest(0.55 * np.indices((6, 6, 3)).reshape(3, -1).T - 1)
shield.warm_up()
before = loaded()
for _ in range(40):
    snap = np.broadcast_to(shield.stop_point.snap(state, -3 * state[:, 0]), (108, 3))
    state = advance(state, shield.filter(state, snap).snap)
assert loaded() == before
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_importing_the_shields_loads_no_simulator_or_learner():
    code = "import shields, sys; print(*{'pybullet', 'gymnasium', 'torch', 'agents', 'sbc_gym'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"

"""Measured bodies and movers."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents.policies.interface import View
from agents.policies.scripted import Ram, toward
from shields import (
    PERIOD,
    Arena,
    Cause,
    CertifiedShield,
    Cylinder,
    EcbfShield,
    Envelope,
    InputError,
    Mover,
    advance,
    at_rest,
    check_flight,
)

ARENA = Arena(low=(-1, -1, 0.2), high=(1, 1, 1.8))
POST = Cylinder(center=(0, 0, 1), radius=0.1, height=2)
PAIR = at_rest([(0, 0, 1), (0.26, 0, 1)])
RING = at_rest([(0.7 * np.cos(angle), 0.7 * np.sin(angle), 1) for angle in np.arange(8) * np.pi / 4])
WILD = [np.nan, np.inf, -np.inf, 1.7e308, -1e200, 1e-300, 0.0]
SOLVERS = {
    "proxsuite": {},
    "projection": {"solver": "projection"},
    "no budget": {"solver": "projection", "budget": 0},
    "nan": {"solver": lambda problem: problem.target * np.nan},
    "ignores the rows": {"solver": lambda problem: problem.target},
}


def ram(state):
    return Ram(Envelope())(View(0, state, None, None))


def displaced(state, errors):
    bodies = state[..., :2, :].copy()
    bodies[..., 0, :] += errors
    return bodies


def settle(shield, state, errors, policy=ram, periods=150):
    for _ in range(periods):
        result = shield.filter(state, policy(state), bodies=displaced(state, errors))
        state = advance(state, result.snap)
    return state, result


@settings(max_examples=40)
@given(solver=st.sampled_from(list(SOLVERS)), size=st.sampled_from([0.02, 0.2, 5.0]), seed=st.integers(0, 1000))
def test_no_measurement_breaks_the_theorem_on_references(solver, size, seed):
    rng, shield = np.random.default_rng(seed), CertifiedShield(arena=ARENA, obstacles=[POST], **SOLVERS[solver])
    states, snaps, causes, hold = [RING], [], 0, np.arange(8) == seed % 16
    for _ in range(80):
        bodies = states[-1][:, :2] + rng.normal(0, size, (8, 2, 3))
        movers = rng.normal(0, 1, (rng.integers(4), 8)) * [1, 1, 1, 2, 2, 2, 0.3, 1]
        bodies, movers = (np.where(rng.random(x.shape) < 0.05, rng.choice(WILD, x.shape), x) for x in (bodies, movers))
        snap = np.where(rng.random((8, 3)) < 0.02, np.nan, ram(states[-1]))
        result = shield.filter(states[-1], snap, hold, bodies=bodies, movers=movers)
        states.append(advance(states[-1], result.snap))
        snaps.append(result.snap)
        causes |= np.bitwise_or.reduce(result.causes)
    found = check_flight(np.arange(81) * PERIOD, states, snaps, shield.region, ARENA, [POST], Envelope().bounds())
    assert found.safe and found.min_separation >= 0.25, found
    assert causes & Cause.RETREAT and not causes & Cause.UNCERTIFIED
    assert bool(causes & Cause.SOLVER) <= callable(shield.solver)
    assert (states[-1][hold] == RING[hold]).all()


@pytest.mark.parametrize("errors", [0.0, np.nan, (0.3, -0.2, 0.1)], ids=["exact", "unmeasured", "one wind for all"])
def test_errors_that_bring_nobody_closer_change_nothing(errors):
    seeing, blind, state = CertifiedShield(), CertifiedShield(), RING
    for _ in range(60):
        result = seeing.filter(state, ram(state), bodies=displaced(state, errors), movers=[])
        np.testing.assert_allclose(result.snap, blind.filter(state, ram(state)).snap, atol=1e-4)
        state = advance(state, result.snap)
    assert result.flagged(Cause.PAIR).all() and not result.flagged(Cause.RETREAT).any()


@pytest.mark.parametrize("policy", [ram, lambda state: 1e12 * ram(state), lambda state: np.full((2, 3), np.nan)])
def test_bodies_that_close_in_are_backed_off_whatever_the_policy_wants(policy):
    errors = np.array([(0.08, 0, 0), (-0.08, 0, 0)])
    first = CertifiedShield().filter(PAIR, policy(PAIR), bodies=displaced(PAIR, errors))
    assert first.flagged(Cause.RETREAT).all() and first.snap[0, 0] < 0 < first.snap[1, 0]
    np.testing.assert_allclose(first.body_margin, 0.1 - 0.14)
    _, last = settle(CertifiedShield(resolve_deadlock=False), PAIR, errors, policy)
    assert (last.body_margin > 0.08).all()


@pytest.mark.parametrize(
    ("start", "error", "cause"), [((0.99, 0, 1), 0.15, Cause.WALL), ((0.3, 0, 1), -0.15, Cause.OBSTACLE)]
)
def test_a_body_is_backed_off_a_wall_or_obstacle(start, error, cause):
    shield, state = CertifiedShield(arena=ARENA, obstacles=[POST], resolve_deadlock=False), at_rest([start])
    first = shield.filter(state, np.zeros((1, 3)), bodies=displaced(state, (error, 0, 0)))
    assert first.causes.tolist() == [cause | Cause.RETREAT]
    state, last = settle(shield, advance(state, first.snap), (error, 0, 0), lambda now: toward(now, start, Envelope()))
    assert abs(state[0, 0, 0] + error - start[0]) < 0.035 and last.body_margin > 0.09 > 0 > first.body_margin - 1e-9


def test_the_room_is_given_back_in_time_and_at_a_reset():
    errors, shield = np.array([(0.08, 0, 0), (-0.08, 0, 0)]), CertifiedShield(resolve_deadlock=False)
    apart, _ = settle(shield, PAIR, errors)
    soon, _ = settle(shield, apart, 0.0, periods=25)
    late, _ = settle(shield, soon, 0.0, periods=500)
    assert np.ptp(soon[:, 0, 0]) > 0.3 and np.ptp(late[:, 0, 0]) < 0.251
    shield.reset(PAIR)
    settle(shield, PAIR, errors, periods=3)
    shield.reset(PAIR)
    assert not shield.filter(PAIR, np.zeros((2, 3)), bodies=PAIR[:, :2]).causes.any()


def test_the_margin_is_nan_where_nothing_was_measured():
    assert np.isnan(CertifiedShield().filter(PAIR, np.zeros((2, 3))).body_margin).all()
    bodies = displaced(PAIR, [(0, 0, 0), (np.nan, 0, 0)])
    np.testing.assert_equal(
        CertifiedShield().filter(PAIR, np.zeros((2, 3)), bodies=bodies).body_margin, [np.inf, np.nan]
    )


@pytest.mark.parametrize("height", [1.8, None], ids=["person", "ball"])
@pytest.mark.parametrize("seen", [True, False])
def test_a_mover_passes_through_a_team_that_chases_it(height, seen):
    shield, state, least = CertifiedShield(arena=Arena(low=(-9, -3, 0.3), high=(9, 3, 1.8))), RING, np.inf
    for period in range(250):
        mover = Mover((1.5 * period * PERIOD - 4, 0, 0.9), (1.5, 0, 0), 0.3, height)
        result = shield.filter(state, toward(state, mover.position, Envelope()), movers=[mover] * seen)
        away = (shield.stop_point.position(state) - mover.position) * (1, 1, height is None)
        inside = np.linalg.norm(away, axis=1) < 0.3 + 0.19
        assert not seen or (np.vecdot(shield.stop_point.velocity(state, result.snap), away)[inside] > -1e-7).all()
        state = advance(state, result.snap)
        least = min(least, np.linalg.norm((state[:, 0] - mover.position) * (1, 1, height is None), axis=1).min() - 0.3)
    assert least > 0.15 if seen else least < 0.07


def test_a_drone_in_a_movers_way_comes_no_nearer_and_the_result_names_the_mover():
    shield, state = CertifiedShield(), at_rest([(1.0, 0.1, 1)])
    movers = [Mover((9, 9, 9)), Mover((0, 0, 0.9), (1, 0, 0), height=1.8)]
    result = shield.filter(state, [(-1e4, 0, 0)], movers=movers)
    u = shield.stop_point.velocity(state, result.snap)[0]
    assert u @ (1.0, 0.1, 0) > -1e-9 and u[1] > 0.5
    assert {"drone 0 and mover 1", "drone 0: retreat"} <= set(map(str, result.reasons())) and len(result.active) == 1


def test_each_world_of_a_batch_has_its_own_movers():
    state, snap = np.stack([PAIR] * 3), np.zeros((3, 2, 3))
    movers = [[], [Mover((-0.3, 0, 1))], [Mover((5, 5, 5)), Mover((0.5, 0, 1), (-1, 0, 0))]]
    batch = CertifiedShield().filter(state, snap, movers=movers)
    singles = [CertifiedShield().filter(PAIR, snap[0], movers=own).snap for own in movers]
    assert np.array_equal(batch.snap, singles) and batch.flagged(Cause.MOVER).any(axis=1).tolist() == [0, 1, 1]
    shared = CertifiedShield().filter(state, snap, movers=np.array([movers[1][0].packed]))
    assert np.array_equal(shared.snap, [singles[1]] * 3)


def test_bad_bodies_and_movers_are_refused():
    for given_, message in [({"bodies": np.zeros((2, 3))}, r"\(2, 2, 3\)"), ({"movers": [(0, 0, 1)]}, "shields.Mover")]:
        with pytest.raises(InputError, match=message):
            CertifiedShield().filter(PAIR, np.zeros((2, 3)), **given_)
    with pytest.raises(InputError, match="EcbfShield cannot use bodies"):
        EcbfShield().filter(PAIR, np.zeros((2, 3)), bodies=PAIR[:, :2])
    with pytest.raises(InputError, match="radius"):
        Mover((0, 0, 0), radius=-1)


@pytest.mark.parametrize(("noise", "count"), [(1e-3, 1), (0.0, 0)])
def test_a_measured_state_is_warned_of_once(noise, count):
    rng, shield, state = np.random.default_rng(0), CertifiedShield(), RING
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(40):
            seen = (state + rng.normal(0, noise, (8, 1, 3)) * [[1], [0], [0], [0]]).astype(np.float32)
            state = advance(state, shield.filter(seen, ram(state) / 10).snap)
    assert ["Guard" in str(each.message) and each.filename == __file__ for each in caught] == [True] * count


@pytest.mark.parametrize("speed", [0.5, 1.5])
def test_a_drone_between_a_wall_and_a_walker_crosses_to_the_open_side(speed):
    shield, state, least = CertifiedShield(arena=Arena(low=(-9, 0, 0.3), high=(9, 4, 1.8))), at_rest([(0, 0.05, 1)]), 9
    for period in range(round(6 / speed / PERIOD)):
        mover = Mover((speed * period * PERIOD - 4, 0.25, 0.9), (speed, 0, 0), 0.3, 1.8)
        state = advance(state, shield.filter(state, toward(state, (0, 0.05, 1), Envelope()), movers=[mover]).snap)
        least = min(least, np.linalg.norm((state[0, 0] - mover.position)[:2]) - 0.3)
    assert least > 0.15


@pytest.mark.parametrize("seen", [True, False])
@pytest.mark.parametrize(("other_way", "lane"), [(-1, 0.1), (-1, 0.3), (1, 0.3)])
def test_a_drone_between_two_walkers_leaves_the_way_of_both(other_way, lane, seen):
    shield, state, least = CertifiedShield(arena=Arena(low=(-4, -4, 0.3), high=(4, 4, 1.8))), at_rest([(0, 0, 1)]), 9
    for period in range(400):
        x = period * PERIOD - 3
        movers = [Mover((way * x, y, 0.9), (way, 0, 0), 0.3, 1.8) for way, y in ((1, lane), (other_way, -lane))]
        state = advance(state, shield.filter(state, toward(state, (0, 0, 1), Envelope()), movers=movers * seen).snap)
        least = min(least, *(np.linalg.norm((state[0, 0] - mover.position)[:2]) - 0.3 for mover in movers))
    assert least > 0.15 if seen else least < 0.07

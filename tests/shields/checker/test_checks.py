import ast
from pathlib import Path

import numpy as np
import pytest

import shields
from shields.checker import check_flight, closest_pass
from shields.common import InputError
from shields.model.integrator import PERIOD, advance, advance_axis, at_rest
from shields.model.poles import place_poles
from shields.space.arena import Arena
from shields.space.obstacles import Box, Cylinder, Sphere, distances, pack
from shields.space.region import Region

REGION = Region()
REGIONS = [REGION, Region(shape="cylinder", z_scale=3)]
SOLIDS = [
    Sphere(center=(0.2, 0, 0), radius=0.2),
    Box(center=(0, 0.3, 0), size=(0.2, 0.4, 0.3)),
    Cylinder(center=(0, 0, -0.2), radius=0.2, height=0.5),
]


def horner(state, snap, dt):
    return np.stack(advance_axis.py_func(*np.moveaxis(state, -2, 0), snap, dt), axis=-2)


def fly(state, policy, steps, dt=PERIOD, step=advance):
    states, snaps = [state], []
    for k in range(steps):
        snaps.append(policy(k, states[-1]))
        states.append(step(states[-1], snaps[-1], dt))
    return np.arange(steps + 1) * dt, np.array(states), np.array(snaps).reshape(steps, len(state), 3)


def wander(steps, step=advance, offset=0.0):
    home = at_rest(np.array([[0, 0, 1], [3, 0, 1]]) + offset)
    noise, gains = np.random.default_rng(0).normal(0, 300, (steps, 2, 3)), place_poles(5)
    return fly(home, lambda k, state: noise[k] - gains @ (state - home), steps, step=step)


def coast(state, steps, dt=PERIOD):
    return fly(state, lambda k, state: np.zeros((len(state), 3)), steps, dt)


def kinds(verdict):
    return {violation.kind for violation in verdict.violations}


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize("seed", range(9))
def test_bounds_lie_just_beyond_dense_samples(region, seed):
    rng, dt, solid = np.random.default_rng(seed), 0.3, SOLIDS[seed % 3]
    start = rng.normal(size=(3, 4, 3)) * np.array([0.6, 1, 3, 10])[:, None]
    time, reference, snap = fly(start, lambda k, state: rng.normal(0, 100, (3, 3)), 3, dt)
    arena = Arena(low=(-4, -5, -6), high=(3, 4, 5))
    verdict = check_flight(time, reference, snap, region, arena, [solid])

    tau = np.linspace(0, dt, 4001)[:, None, None, None]
    dense = horner(reference[:-1], snap, tau).reshape(-1, 3, 4, 3)
    position = dense[:, :, 0]
    sampled = region.norm(position - np.roll(position, 1, axis=1)).min()
    assert 0 <= sampled - verdict.min_separation < 1e-5
    assert 0 <= np.minimum(position - arena.low, arena.high - position).min() - verdict.min_wall_margin < 1e-6
    gap = distances(pack([solid]), position.reshape(-1, 3).copy()).min()
    assert 0 <= gap - region.clearance - verdict.min_obstacle_margin < 1e-5
    peaks = np.array([verdict.peak_velocity, verdict.peak_acceleration, verdict.peak_jerk])
    assert np.all(np.abs(peaks - np.abs(dense[:, :, 1:]).max(axis=(0, 1)) - 5e-7) <= 5e-7)
    assert verdict.peak_snap == pytest.approx(np.abs(snap).max(axis=(0, 1)))

    k = min(int(verdict.min_separation_time / dt), 2)
    i, j = horner(reference[k], snap[k], verdict.min_separation_time - k * dt)[list(verdict.min_separation_pair), 0]
    assert 0 <= region.norm(i - j) - verdict.min_separation < 1e-10


def test_finds_a_pass_between_two_safe_samples():
    state = at_rest([[5, 5, 5], [-0.5, 0, 1], [0, 0.2, 1]])
    state[1, 1, 0] = 50
    time, reference, snap = coast(state, 1)
    assert REGION.norm(reference[:, 1, 0] - reference[:, 2, 0]).min() > 0.5
    verdict = check_flight(time + 7, reference, snap, REGION)
    (violation,) = verdict.violations
    assert (violation.kind, violation.drone, violation.other) == ("pair", 1, 2)
    assert violation.value == verdict.min_separation == pytest.approx(0.2, abs=1e-10)
    assert str(verdict) == "not safe: at 7.0100 s, drones 1 and 2 are 0.2000 m apart, under 0.25 by 0.05"


@pytest.mark.parametrize("solid", SOLIDS)
def test_finds_an_obstacle_crossed_between_samples(solid):
    state = at_rest([np.subtract(solid.center, (1, 0, 0))])
    state[0, 1, 0] = 100
    far = Sphere(center=(9, 9, 9), radius=1)
    (violation,) = check_flight(*coast(state, 1), REGION, obstacles=[far, solid]).violations
    assert (violation.kind, violation.other, violation.value) == ("obstacle", 1, 0)
    assert "obstacle 1" in str(violation)


def test_finds_a_wall_and_a_speed_broken_between_samples():
    state = at_rest([[0, 0, 0]])
    state[0, 1:3, 2] = -1, 100
    state[0, 2:4, 1] = 100, -10_000
    bounds = np.full((4, 3), np.inf)
    bounds[0, 1] = 0.4
    verdict = check_flight(*coast(state, 1), REGION, Arena(low=(-1, -1, 0), high=(1, 1, 1)), bounds=bounds)
    assert sorted(map(str, verdict.violations)) == [
        "at 0.0100 s, drone 0 has a y velocity of 0.5 m/s, over 0.4 by 0.1",
        "at 0.0100 s, drone 0 is 0.005 m beyond the floor",
    ]
    assert (verdict.min_separation, verdict.min_separation_pair, verdict.min_obstacle_margin) == (np.inf, None, np.inf)


@pytest.mark.parametrize(("order", "kind"), list(enumerate(["velocity", "acceleration", "jerk", "snap"])))
def test_each_bound_is_enforced(order, kind):
    flight = wander(50)
    free = check_flight(*flight, REGION)
    bounds = np.array([free.peak_velocity, free.peak_acceleration, free.peak_jerk, free.peak_snap])
    assert check_flight(*flight, REGION, bounds=bounds).safe
    bounds[order, 2] *= 1 - 1e-6
    assert kinds(check_flight(*flight, REGION, bounds=bounds)) == {kind}


@pytest.mark.parametrize("steps", [0, 500])
@pytest.mark.parametrize(("gap", "safe"), [(0.25, True), (0.25 - 2e-9, False)])
def test_sliding_at_the_limit_is_safe_and_a_hair_under_is_not(steps, gap, safe):
    state = at_rest([[0, 0, 1], [gap, 0, 1]])
    state[:, 1, 1] = 1
    verdict = check_flight(*coast(state, steps), REGION)
    assert verdict.safe == safe
    assert gap - 1e-12 < verdict.min_separation <= gap


@pytest.mark.parametrize("step", [advance, horner])
@pytest.mark.parametrize("offset", [0, 9000])
def test_rounding_raises_no_alarm(step, offset):
    time, reference, snap = wander(3000, step, offset)
    for clock in (time, time + 3600, np.append(0, np.cumsum(np.full(3000, PERIOD)))):
        assert check_flight(clock, reference, snap, REGION).safe


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("sample", [0, 40, 100])
def test_an_edited_state_is_caught(order, sample):
    time, reference, snap = wander(100)
    reference[sample, 1, order, 2] += 1e-11
    (violation,) = check_flight(time, reference, snap, REGION).violations
    assert (violation.kind, violation.drone) == ("reference", 1)
    assert violation.time == pytest.approx(time[max(sample, 1)])


def test_edited_snaps_and_times_are_caught():
    time, reference, snap = wander(100)
    assert kinds(check_flight(time, reference, snap * (1 + 1e-10), REGION)) == {"reference"}
    assert kinds(check_flight(time * (1 + 1e-10), reference, snap, REGION)) == {"reference"}
    assert kinds(check_flight(time[::-1], reference, snap, REGION)) == {"time"}
    assert kinds(check_flight(time * 0, reference, snap, REGION)) == {"time"}
    time[50] += 1e-10
    assert kinds(check_flight(time, reference, snap, REGION)) == {"time"}


def test_tiny_edits_that_add_up_are_caught():
    time, reference, snap = wander(1000)
    reference[:, 0, 0, 0] += 1e-14 * np.arange(1001)
    assert kinds(check_flight(time, reference, snap, REGION)) == {"reference"}


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e300])
@pytest.mark.parametrize("index", [0, 1, 5, -1])
@pytest.mark.parametrize("array", range(3))
def test_a_number_that_is_not_finite_is_never_safe(array, index, value):
    flight = wander(10)
    flight[array][index] = value
    verdict = check_flight(*flight, REGION)
    assert ("number" if array else "time") in kinds(verdict)
    assert str(verdict).startswith("not safe")


def test_a_runaway_flight_is_checked_to_its_end():
    rng = np.random.default_rng(0)
    flight = fly(at_rest(rng.normal(size=(4, 3))), lambda k, state: -1e12 * np.sign(state[:, 0]), 500)
    verdict = check_flight(*flight, REGION, Arena(low=(-5, -5, -5), high=(5, 5, 5)), SOLIDS)
    assert "wall" in kinds(verdict)
    assert "reference" not in kinds(verdict)
    assert verdict.min_wall_margin == pytest.approx(5 - np.abs(flight[1][:, :, 0]).max(), rel=1e-3)


def test_bad_arguments_are_refused():
    time, reference, snap = wander(3)
    for flight in ((time[1:], reference, snap), (time, reference, snap[1:]), (time, reference[0], snap), ("a", 1, 2)):
        with pytest.raises(InputError):
            check_flight(*flight, REGION)
    for options in ({"bounds": np.ones(3)}, {"bounds": np.full((4, 3), np.nan)}, {"tolerance": np.nan}):
        with pytest.raises(InputError):
            check_flight(time, reference, snap, REGION, **options)
    for plan in (([], []), ([[1]], [np.zeros((2, 3, 8))]), ([[0]], [np.zeros((1, 3, 8))])):
        with pytest.raises(InputError):
            closest_pass(*plan, REGION)


def positions(durations, coefficients, times):
    starts = np.append(0, np.cumsum(durations))
    times = np.minimum(times, starts[-1])
    piece = np.minimum(np.searchsorted(starts, times, side="right"), len(durations)) - 1
    return np.einsum("tak,tk->ta", coefficients[piece], (times - starts[piece])[:, None] ** np.arange(8))


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize("seed", range(6))
def test_closest_pass_agrees_with_dense_samples(region, seed):
    rng = np.random.default_rng(seed)
    durations = [rng.uniform(0.2, 1, pieces) for pieces in (1, 3, 5)]
    coefficients = [rng.normal(size=(len(each), 3, 8)) for each in durations]
    for spans, pieces in zip(durations, coefficients, strict=True):
        for k in range(1, len(spans)):
            pieces[k, :, 0] = pieces[k - 1] @ spans[k - 1] ** np.arange(8)
    found = closest_pass(durations, coefficients, region)
    times = np.append(np.linspace(0, 5, 20_001), found.time)
    paths = np.array([positions(*each, times) for each in zip(durations, coefficients, strict=True)])
    assert region.norm(paths - np.roll(paths, 1, axis=0)).min() >= found.separation
    assert region.norm(paths[found.pair[0], -1] - paths[found.pair[1], -1]) < found.separation + 1e-10


def test_a_finished_drone_holds_its_last_point():
    early, late = np.zeros((2, 1, 3, 8))
    early[0, 0, 1], late[0, 0, 0], late[0, 1, :2] = 1, 1.1, (-5, 1)
    found = closest_pass([[1], [10]], [early, late], REGION)
    assert (found.separation, found.pair) == (pytest.approx(0.1, abs=1e-10), (0, 1))
    assert found.time == pytest.approx(5, abs=1e-2)
    assert closest_pass([[1]], [early], REGION) == (np.inf, None, None)


def test_the_closest_pass_of_a_real_plan(real_plans):
    files = sorted((real_plans / "swap6v_pps").glob("*.csv"))
    tables = [np.loadtxt(file, delimiter=",", skiprows=1, usecols=range(25)) for file in files]
    found = closest_pass(
        [table[:, 0] for table in tables], [table[:, 1:].reshape(-1, 3, 8) for table in tables], REGION
    )
    times = np.linspace(found.time - 0.1, found.time + 0.1, 2001)
    a, b = (positions(tables[i][:, 0], tables[i][:, 1:].reshape(-1, 3, 8), times) for i in found.pair)
    assert 0 <= REGION.norm(a - b).min() - found.separation < 1e-9
    assert found.separation == pytest.approx(0.222, abs=1e-3)


def test_the_checker_shares_no_code_with_the_shields():
    allowed = {"Arena", "Floats", "InputError", "Ints", "Obstacle", "Region", "Vector", "WALLS", "compiled", "inlined"}
    files = list(Path(shields.checker.__file__).parent.glob("*.py"))
    own = {f"shields.checker.{file.stem}" for file in files}
    assert "shields.checker.checks" in own
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("shields") and node.module not in own:
            assert {alias.name for alias in node.names} <= allowed
        elif isinstance(node, ast.Import):
            assert not any(alias.name.startswith("shields") for alias in node.names)
        elif isinstance(node, ast.Attribute):
            assert node.attr not in ("norm", "packed")

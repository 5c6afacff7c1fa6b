"""The integrator, the four points, the flatness map, the region and the envelope."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from shields import PERIOD, Box, Cylinder, Envelope, Region, Sphere, advance, at_rest, flatness
from shields.model.stop_point import stop_point
from shields.space.obstacles import away_from, distances, pack, solid_at, support
from shields.space.region import dual_norm, gradient

MASS, INERTIA = 0.0318, np.array([16e-6, 18e-6, 29.8e-6])
seeds = st.integers(0, 10_000).map(np.random.default_rng)


@given(seeds)
def test_the_integrator_is_the_exact_quartic(rng):
    state, snap = rng.normal(size=(4, 3)), rng.normal(size=3)
    curve = np.vstack([state, snap]) / [[1], [1], [2], [6], [24]]
    polynomial = np.polynomial.polynomial
    exact = [polynomial.polyval(0.7, polynomial.polyder(curve, order)) for order in range(4)]
    np.testing.assert_allclose(advance(state, snap, 0.7), exact, atol=1e-12)


@given(seeds, st.sampled_from([2.0, 6.0, 12.0]))
def test_each_point_moves_toward_the_next_and_only_the_last_feels_the_input(rng, rate):
    model, state, u = stop_point(rate, PERIOD), rng.normal(size=(4, 3)), rng.normal(size=3)
    before, share = model.matrix @ state, 1 - np.exp(-rate * PERIOD)
    expected = before + np.vstack([share * np.diff(before, axis=0), PERIOD * u])
    np.testing.assert_allclose(model.matrix @ advance(state, model.snap(state, u)), expected, atol=1e-12)


@given(st.floats(0.5, 50), st.floats(0, 1))
def test_between_samples_the_position_is_in_the_hull_of_the_five_points(rate, fraction):
    model = stop_point(rate, PERIOD)
    # One column for each of the four points, and one for the next stop point.
    states, u = np.linalg.solve(model.matrix, np.eye(4, 5)), np.array([0, 0, 0, -1, 1]) / PERIOD
    weights = advance(states, model.snap(states, u), fraction * PERIOD)[0]
    assert weights.min() > -1e-9 and weights.sum() == pytest.approx(1)


def test_the_default_rate_has_its_known_stop_point_and_gains():
    model = stop_point(6.0, PERIOD)
    np.testing.assert_allclose(model.matrix[3], [1, 0.501, 0.084, 0.005], atol=5e-4)
    assert model.gain == pytest.approx(180.74, abs=0.01)
    np.testing.assert_allclose(Envelope().bounds()[:, 2], [1, 3.25, 22.4, 461], rtol=2e-3)


@pytest.mark.parametrize("order", [2, 3])
def test_the_envelopes_bounds_are_reached_by_the_worst_input(order):
    envelope, model = Envelope(), stop_point(6.0, PERIOD)

    def respond(inputs):
        state, history = at_rest(np.zeros(3)), []
        for u in inputs:
            state = advance(state, model.snap(state, u * np.array(envelope.speed)))
            history.append(state[order])
        return np.array(history)

    worst = np.sign(respond(np.eye(300)[0])[::-1, 0])
    np.testing.assert_allclose(respond(worst)[-1], envelope.bounds()[order - 1], rtol=2e-3)


@given(seeds, st.sampled_from(["gentle", "default", "agile"]))
def test_no_state_in_the_envelope_needs_more_than_its_effort(rng, preset):
    envelope = Envelope.preset(preset)
    corners = np.clip(rng.normal(0, 3, (2000, 4, 3)), -1, 1) * envelope.bounds()
    state = np.concatenate([np.zeros((2000, 1, 3)), corners[:, :3]], axis=1)
    flat, most = flatness(state, corners[:, 3], MASS, INERTIA), envelope.effort(MASS, INERTIA)
    assert flat.tilt.max() == pytest.approx(most.tilt)
    assert (flat.thrust.min() >= most.min_thrust - 1e-12) and flat.thrust.max() == pytest.approx(most.max_thrust)
    assert np.hypot(*flat.rates[:, :2].T).max() <= most.rate
    assert np.abs(flat.torque[:, :2]).max() <= most.torque and np.abs(flat.torque[:, 2]).max() <= most.yaw_torque


@given(seeds)
def test_flatness_obeys_newton_and_euler(rng):
    state, snap, h = rng.normal(size=(4, 3)) * [[1], [1], [2], [10]], rng.normal(0, 100, 3), 1e-5
    before, now, after = (flatness(advance(state, snap, t), snap, MASS, INERTIA) for t in (-h, 0.0, h))
    np.testing.assert_allclose(now.thrust * now.rotation[:, 2], MASS * (state[2] + (0, 0, 9.81)), atol=1e-12)
    turned = Rotation.from_matrix(before.rotation.T @ after.rotation).as_rotvec()
    np.testing.assert_allclose(now.rates, turned / (2 * h), atol=1e-5)
    euler = INERTIA * (after.rates - before.rates) / (2 * h) + np.cross(now.rates, INERTIA * now.rates)
    np.testing.assert_allclose(now.torque, euler, atol=1e-9)


def test_the_regions_are_the_papers():
    assert Region().norm([0.1, -0.2, 0.6]) == pytest.approx((0.1**4 + 0.2**4 + 0.3**4) ** 0.25)
    assert Region(shape="cylinder").norm([0.3, 0.4, 0]) == pytest.approx(0.5)


@given(seeds, st.sampled_from(["rectangle", "cylinder"]))
def test_a_normal_of_dual_norm_one_never_overstates_a_distance(rng, shape):
    region, offsets, normal = Region(shape=shape, z_scale=3), rng.normal(size=(500, 3)), rng.normal(size=3)
    assert (offsets @ normal <= dual_norm(tuple(normal), region.packed) * region.norm(offsets) + 1e-12).all()
    best = gradient(tuple(offsets[0]), region.packed)
    assert dual_norm(best, region.packed) == pytest.approx(1)
    assert offsets[0] @ best == pytest.approx(region.norm(offsets[0]))


@given(seeds)
def test_an_obstacles_support_plane_touches_its_nearest_point(rng):
    centre = (0.1, 0.2, 0.3)
    solids = pack(
        [
            Sphere(center=centre, radius=0.3),
            Box(center=centre, size=(0.2, 0.4, 0.6)),
            Cylinder(center=centre, radius=0.2, height=0.5),
        ]
    )
    point = np.add(centre, rng.choice([-1, 1], 3) * rng.permutation([0.05, 0.2, 0.6]))
    for index, distance in enumerate(distances(solids, point[None])[0]):
        normal = np.array(away_from(solid_at(solids, index), tuple(point))) / distance
        assert normal @ point - support(solid_at(solids, index), tuple(normal)) == pytest.approx(distance)
    np.testing.assert_allclose(distances(solids, np.add(centre, [(1, 0, 0), (0, 0, 0)])), [(0.7, 0.9, 0.8), (0, 0, 0)])

import numpy as np
import pytest

from agents.plans.legs import join_waypoints
from agents.plans.min_snap import through, trace


def shares_off_the_legs(curve, points):
    """Each piece's greatest distance from its leg, as a share of the leg's length."""
    positions, legs = trace(curve, 201)[:, :, 0] - points[:-1, None], np.diff(points, axis=0)[:, None]
    along = ((positions * legs).sum(axis=2) / (legs**2).sum(axis=2)).clip(0, 1)
    return np.linalg.norm(positions - along[..., None] * legs, axis=2).max(axis=1) / np.linalg.norm(legs[:, 0], axis=1)


@pytest.mark.parametrize("seed", range(12))
def test_uneven_waypoints_stay_within_a_quarter_of_each_leg_where_least_snap_does_not(seed):
    random = np.random.default_rng(seed)
    count, spread = random.integers(5, 60), 0.5 + seed / 6
    times = np.cumsum(10 ** random.uniform(-spread, spread, count))
    points = np.cumsum(random.normal(size=(count, 3)) * 10 ** random.uniform(-spread, 0, (count, 1)), axis=0)
    curve = join_waypoints(times, points)
    ends = trace(curve, 2)
    assert shares_off_the_legs(curve, points).max() <= 0.25
    assert shares_off_the_legs(join_waypoints(times, points, "smooth"), points).max() > 0.25
    assert np.vstack([ends[:, 0, 0], ends[-1:, 1, 0]]) == pytest.approx(points, abs=1e-6)
    assert np.abs(ends[1:-1, 0, 1]).max() > 0
    for order in (1, 2, 3):
        assert ends[:-1, 1, order] == pytest.approx(
            ends[1:, 0, order], abs=1e-4 * np.abs(trace(curve)[:, :, order]).max()
        )


def test_a_curve_that_is_near_its_legs_is_the_one_of_least_snap():
    times, points = np.array([0.0, 2, 4]), np.array([[0.0, 0, 1], [1, 0, 1], [2, 0.5, 1]])
    assert np.array_equal(join_waypoints(times, points).coefficients, through(times, points).coefficients)


def test_corners_are_rounded_unless_the_legs_are_straight():
    times, points = np.arange(5.0) * 5, np.array([[0.0, 0, 1], [3, 0, 1], [3, 3, 1], [0, 3, 1], [0, 0, 1]])
    near, straight = (join_waypoints(times, points, legs) for legs in ("near", "straight"))
    assert np.linalg.norm(trace(near, 2)[1:, 0, 1], axis=1).min() > 0.1
    assert np.abs(trace(straight, 2)[:, :, 1:4]).max() < 1e-6
    assert shares_off_the_legs(straight, points).max() < 1e-9


def test_a_slow_leg_between_fast_ones_does_not_run_back_and_a_hold_holds():
    times, x = np.array([0.0, 1, 2, 9, 10, 11, 15, 16]), np.array([0.0, 1, 2, 5, 6, 7, 7, 8])
    positions = trace(join_waypoints(times, np.outer(x, [1, 0, 0])), 50)[:, :, 0, 0]
    assert (np.maximum.accumulate(positions, axis=1) - positions).max(axis=1) == pytest.approx(0, abs=0.75)
    assert positions[5] == pytest.approx(7, abs=1e-12)


def test_a_take_off_does_not_first_dip_into_the_floor():
    times, points = np.array([0.0, 4, 5.5, 9.5]), np.outer([0, 0.5, 2, 3], [0, 0, 1])
    free, bounded = (trace(join_waypoints(times, points, floor=z), 200)[:, :, 0, 2].min() for z in (-np.inf, 0.0))
    assert free < -0.1
    assert bounded > -0.003

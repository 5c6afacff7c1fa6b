from math import perm

import numpy as np
import pytest
from scipy.linalg import block_diag

from agents.plans.min_snap import smooth, through, trace
from agents.plans.plan import Plan

TIMES = np.array([0.0, 1.0, 2.5, 3.2, 5.0])
POINTS = np.random.default_rng(0).uniform(-1, 1, (5, 3))


def derivative(order, time):
    return np.array([perm(power, order) * time ** max(power - order, 0) for power in range(8)])


def test_the_curve_solves_the_minimum_snap_quadratic_program():
    durations, rows, targets = np.diff(TIMES), [], []

    def row(piece, order, time):
        return np.kron(np.eye(4)[piece], derivative(order, time))

    for piece, duration in enumerate(durations):
        rows += [row(piece, 0, 0.0), row(piece, 0, duration)]
        targets += [POINTS[piece], POINTS[piece + 1]]
    for order in (1, 2, 3):
        rows += [row(0, order, 0.0), row(3, order, durations[3])]
        rows += [row(piece, order, durations[piece]) - row(piece + 1, order, 0.0) for piece in range(3)]
    powers = np.maximum(np.add.outer(range(8), range(8)) - 7, 1)
    cost = block_diag(*(np.outer(derivative(4, 1.0), derivative(4, 1.0)) * each**powers / powers for each in durations))
    system = np.block([[cost, np.transpose(rows)], [np.array(rows), np.zeros((len(rows), len(rows)))]])
    right = np.zeros((len(system), 3))
    right[32 : 32 + len(targets)] = targets
    expected = np.linalg.solve(system, right)[:32].reshape(4, 8, 3).swapaxes(1, 2)
    assert through(TIMES, POINTS).coefficients == pytest.approx(expected, abs=1e-6)


def test_thousands_of_uneven_waypoints_are_met_without_jumps():
    random = np.random.default_rng(1)
    times, points = np.cumsum(random.uniform(0.1, 3, 2000)), random.uniform(-1, 1, (2000, 3)) + 5000
    states = trace(through(times, points), 2)
    assert states[:, 0, 0] == pytest.approx(points[:-1], abs=1e-7)
    assert states[:-1, 1, :3] == pytest.approx(states[1:, 0, :3], abs=1e-4)


def test_a_repeated_waypoint_is_a_hover():
    plan = Plan([through(TIMES, POINTS[[0, 1, 1, 2, 3]])])
    assert np.abs(plan.sample(np.linspace(0.9999, 2.5, 20))[:, 0, 1]).max() < 1e-6


@pytest.mark.parametrize(("decimals", "noise", "error"), [(9, 0, 1e-3), (3, 0, 2e-3), (2, 0, 0.01), (9, 0.01, 0.03)])
def test_noise_and_rounding_do_not_become_snap(decimals, noise, error):
    times = np.arange(0, 10, 0.02)
    circle = np.column_stack([np.cos(times), np.sin(times), np.ones_like(times)])
    samples = circle.round(decimals) + np.random.default_rng(2).normal(0, noise, circle.shape)
    trajectory, deviation = smooth(times, samples)
    states = Plan([trajectory]).sample(times)[:, 0]
    assert np.abs(states[:, 4]).max() < 5
    assert np.abs(states[:, 0] - circle).max() < error
    assert deviation == pytest.approx(np.linalg.norm(states[:, 0] - samples, axis=1).max())


def test_smoothing_keeps_a_quick_manoeuvre_and_its_rest():
    times = np.linspace(0, 5, 251)
    samples = Plan([through(TIMES, POINTS)]).sample(times)[:, 0, 0]
    trajectory, deviation = smooth(times, samples.round(4))
    assert deviation < 5e-4
    assert np.abs(trace(trajectory)[[0, -1], [0, -1], 1:4]).max() < 1e-6


@pytest.mark.parametrize("times", [np.linspace(0, 0.005, 10), np.r_[0, 0.02 + 1e-12 * np.arange(9)]])
def test_brief_or_bunched_samples_can_be_smoothed(times):
    assert smooth(times, times[:, None] * np.ones(3))[1] < 1e-4


def test_a_gap_in_samples_is_crossed_without_a_swing():
    times = np.r_[0:2:0.02, 30:32:0.02]
    trajectory, _ = smooth(times, np.sin(2 * times)[:, None] * np.ones(3))
    assert np.abs(trace(trajectory)[:, :, 0]).max() < 1.1

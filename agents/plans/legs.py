"""Curves through waypoints that keep to the straight legs between them."""

from math import perm

import numpy as np

from agents.plans.min_snap import SAME_POINT, through
from agents.plans.plan import ORDER, Trajectory
from shields.common import Floats

LEGS = ("near", "smooth", "straight")
"""How waypoints may be joined. The first is the default."""

ON_THE_FLOOR = (-0.03, 0.05)
"""Metres. A plan whose lowest point is between these heights stands on the floor there."""

_DIP = 0.002
"""Metres by which a curve may go under the floor."""
_FARTHEST = 0.245
"""The share of its length by which a `near` leg may stray at its samples, so that it strays under a quarter."""
_TIGHTENED = 0.1
"""A leg that strayed farther is pulled in to this share."""
_FIRST_TENSION, _MOST_ROUNDS = 1e3, 100
_SAMPLES, _SLACK = 33, 10 * SAME_POINT

# A leg in unit time is given by 8 end values: position, velocity, acceleration and jerk at its start, then at its end.
_POWERS = np.arange(ORDER)
_FALLING = np.array([[perm(power, order) for power in _POWERS] for order in range(5)], dtype=float)
_HERMITE = np.linalg.inv(np.vstack([_FALLING[:4] * np.eye(4, ORDER), _FALLING[:4]]))
"""From end values to coefficients."""
_SUMS = np.add.outer(_POWERS, _POWERS)
_SNAP = _HERMITE.T @ (np.outer(_FALLING[4], _FALLING[4]) / np.maximum(_SUMS - 7, 1)) @ _HERMITE
"""The integral of snap², as a quadratic form of the end values."""
_SIZE = _HERMITE.T @ (1 / (_SUMS + 1)) @ _HERMITE
"""The integral of position², likewise."""
_FREE, _ORDERS = [1, 2, 3, 5, 6, 7], np.tile(np.arange(4), 2)


def join_waypoints(times: Floats, points: Floats, legs: str = "near", floor: float = -np.inf) -> Trajectory:
    """A curve through waypoints, at rest at both ends and continuous to jerk. Two equal points in a row are a hover.

    Args:
        times: (n,) rising seconds, with n ≥ 2.
        points: (n, 3) in metres.
        legs: `smooth` gives the curve of least snap, however far it swings. `straight` flies the straight lines and
            stops at every waypoint. `near` is `smooth` where that stays within a quarter of each leg's length.
        floor: A height in metres under which `near` legs do not dip, if no waypoint is far under it.
    """
    durations = np.diff(times)
    stopping = _pieces(durations, points, np.zeros((len(points), 3, 3)))
    if legs == "straight":
        return stopping
    curve = through(times, points)
    lowest = points[:, 2].min()
    floor = min(floor, lowest) if lowest >= floor + ON_THE_FLOOR[0] else -np.inf
    if legs == "smooth" or (_excess(curve, _FARTHEST, floor) <= 1).all():
        return curve
    tension = np.zeros(len(durations))
    for _ in range(_MOST_ROUNDS):
        curve = _tensioned(durations, points, tension)
        excess = _excess(curve, np.where(tension > 0, _TIGHTENED, _FARTHEST), floor)
        if not (loose := ~(excess <= 1)).any():
            return curve
        tension[loose] = np.maximum(tension[loose] * np.nan_to_num(excess[loose], nan=1).clip(2, 1e3), _FIRST_TENSION)
    return stopping


def strays(curve: Trajectory) -> Floats:
    """(pieces,) metres: how far each piece leaves the straight line between its ends, or runs back along it."""
    return _strays(_positions(curve))


def _positions(curve: Trajectory) -> Floats:
    """(pieces, samples, 3), evenly spaced in time."""
    unit = curve.coefficients * curve.durations[:, None, None] ** _POWERS
    return np.linspace(0, 1, _SAMPLES)[:, None] ** _POWERS @ unit.swapaxes(1, 2)


def _strays(positions: Floats) -> Floats:
    legs, since = positions[:, -1:] - positions[:, :1], positions - positions[:, :1]
    lengths = np.linalg.norm(legs, axis=2)
    share = (since @ legs.swapaxes(1, 2))[:, :, 0] / np.maximum(lengths**2, 1e-18)
    away = since - share.clip(0, 1)[..., None] * legs
    aside = np.sqrt(np.einsum("psa,psa->ps", away, away))
    back = (np.maximum.accumulate(share, axis=1) - share) * lengths
    return np.maximum(aside, back).max(axis=1)


def _excess(curve: Trajectory, share: Floats | float, floor: float) -> Floats:
    """(pieces,) above 1 where a piece strays by more than a `share` of its length, or dips under the `floor`."""
    positions = _positions(curve)
    lengths = np.linalg.norm(positions[:, -1] - positions[:, 0], axis=1)
    return np.maximum(_strays(positions) / (share * lengths + _SLACK), (floor - positions[:, :, 2].min(axis=1)) / _DIP)


def _tensioned(durations: Floats, points: Floats, tension: Floats) -> Trajectory:
    """The curve that minimises snap² plus, on each leg, `tension` × its squared distance from a stop-to-stop leg.

    The unknowns are the velocity, acceleration and jerk at each waypoint, and their system is banded.
    """
    from scipy.linalg import solveh_banded

    count, steps = len(points), np.diff(points, axis=0)
    scale = durations[:, None] ** (_ORDERS[_FREE] - 3.5)
    snap, size = (form[np.ix_(_FREE, _FREE)] for form in (_SNAP, _SIZE))
    # The small share of the diagonal keeps the system positive definite beside a very short leg.
    forms = (snap + tension[:, None, None] * size) * (1 + 1e-11 * np.eye(6)) * scale[:, :, None] * scale[:, None]
    pulls = -(_SNAP[_FREE, 4] * scale * durations[:, None] ** -3.5)[:, :, None] * steps[:, None]
    still = np.pad(np.abs(steps).max(axis=1) <= SAME_POINT, 1, constant_values=True)
    moving = np.repeat(~(still[:-1] | still[1:]), 3)
    bands, right = np.zeros((6, 3 * count)), np.zeros((3 * count, 3))
    for column in range(6):
        places = 3 * np.arange(count - 1) + column
        right[places] += pulls[:, column] * moving[places, None]
        for row in range(column, 6):
            bands[row - column, places] += forms[:, row, column] * moving[places] * moving[places + row - column]
    bands[0, ~moving] = 1.0
    return _pieces(durations, points, solveh_banded(bands, right, lower=True).reshape(count, 3, 3))


def _pieces(durations: Floats, points: Floats, derivatives: Floats) -> Trajectory:
    """The legs that have the velocity, acceleration and jerk `derivatives` (n, 3, 3) at the waypoints."""
    steps = np.diff(points, axis=0)[:, None]
    ends = np.concatenate([0 * steps, derivatives[:-1], steps, derivatives[1:]], axis=1)
    unit = _HERMITE @ (ends * durations[:, None, None] ** _ORDERS[:, None])
    unit[:, 0] = points[:-1]
    return Trajectory(durations, unit.swapaxes(1, 2) / durations[:, None, None] ** _POWERS)

"""Minimum-snap curves through waypoints, or near dense samples."""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil

import numpy as np

from agents.plans.plan import ORDER, Plan, Trajectory
from agents.plans.splines import DEGREE, LeastSquares, to_trajectory
from shields.common import Floats

LONGEST_GAP = 0.5
"""Seconds. `smooth` bridges a longer gap with a straight line, because a free curve would swing far out."""
SAME_POINT = 1e-9
"""Metres. Waypoints this close differ only by rounding."""

_PIECE = 0.15
_CUTOFFS = (2.0, 3.0, 4.5, 6.7, 10.0, 15.0)
"""rad/s. A Crazyflie cannot follow what is faster than the last."""


def hover(point: Floats, duration: float) -> Trajectory:
    """Staying at `point` (3,)."""
    return Trajectory(np.array([duration], dtype=float), np.pad(point[None, :, None], [(0, 0), (0, 0), (0, DEGREE)]))


def join(parts: Sequence[Trajectory]) -> Trajectory:
    """The parts flown one after another."""
    durations, coefficients = [part.durations for part in parts], [part.coefficients for part in parts]
    return Trajectory(np.concatenate(durations), np.concatenate(coefficients))


def trace(trajectory: Trajectory, count: int = 17) -> Floats:
    """Position and its four derivatives (pieces, count, 5, 3), evenly spaced from each piece's start to its end."""
    times = trajectory.durations[:, None] * np.linspace(0, 1 - 1e-9, count)
    starts = np.cumsum(trajectory.durations) - trajectory.durations
    return Plan([trajectory]).sample(starts[:, None] + times)[:, :, 0]


def through(times: Floats, points: Floats) -> Trajectory:
    """The curve of least squared snap through `points` (n, 3) at rising `times` (n,), with n ≥ 2.

    It is at rest at both ends, and hovers between two equal points in a row. The optimum is the interpolating spline
    of degree 7, so no quadratic program is needed.
    """
    from scipy.interpolate import make_interp_spline

    still = np.abs(np.diff(points, axis=0)).max(axis=1) <= SAME_POINT
    rest = [(order, np.zeros(3)) for order in (1, 2, 3)]
    parts = []
    for first, last in pairwise([0, *(np.flatnonzero(np.diff(still)) + 1), len(still)]):
        knots = times[first : last + 1] - times[first]
        if still[first]:
            parts.append(hover(points[first], knots[-1]))
        else:
            spline = make_interp_spline(knots, points[first : last + 1], k=DEGREE, bc_type=(rest, rest))
            parts.append(to_trajectory(spline, knots))
    return join(parts)


def smooth(times: Floats, points: Floats, at_rest: bool = False) -> tuple[Trajectory, float]:
    """A smoothing spline near `points` (n, 3) at rising `times` (n,), and its largest deviation in metres.

    It is the smoothest that fits about as well as the least smooth one, so noise and rounding go and manoeuvres stay.
    Each end is at rest if the samples allow that, or if `at_rest` is set.
    """
    times = times - times[0]
    longest = min(LONGEST_GAP, times[-1] / 4)
    gaps = np.flatnonzero(np.diff(times) > longest)
    filled = np.unique(np.concatenate([times, *(np.arange(times[gap], times[gap + 1], longest / 5) for gap in gaps)]))
    knots = np.linspace(0, times[-1], ceil(times[-1] / _PIECE) + 1)
    fit = LeastSquares(knots, filled, np.column_stack([np.interp(filled, times, axis) for axis in points.T]))
    ends = {"start": _resting(points[0]), "end": _resting(points[-1])} if at_rest else {}
    stiffnesses = (knots[1] / _PIECE / np.array(_CUTOFFS)) ** ORDER  # Scaled, so a brief flight is well conditioned.
    closest = fit.errors(fit.solve(stiffnesses[-1], **ends))

    def fits(controls: Floats) -> bool:
        errors = fit.errors(controls)
        worst, typical = 1.25 * closest.max() + 1e-4, 1.5 * np.sqrt(np.mean(closest**2)) + 2e-5
        return bool(errors.max() <= worst and np.sqrt(np.mean(errors**2)) <= typical)

    for stiffness in stiffnesses:
        if fits(controls := fit.solve(stiffness, **ends)):
            break
    for name, index in {} if at_rest else {"start": 0, "end": -1}.items():
        trial = ends | {name: _resting(controls[index])}
        if fits(resting := fit.solve(stiffness, **trial)):
            controls, ends = resting, trial
    return fit.trajectory(controls), float(fit.errors(controls)[np.searchsorted(filled, times)].max())


def _resting(point: Floats) -> Floats:
    return np.vstack([point, np.zeros((3, 3))])

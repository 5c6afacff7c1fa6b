"""Degree-7 B-splines. Their systems are banded and well scaled, so a fit costs time in proportion to its length.

SciPy is imported on use: it takes longer to load than a polynomial plan takes to read.
"""

from math import factorial, perm
from typing import Any

import numpy as np

from agents.plans.plan import ORDER, Trajectory
from shields.common import Floats

DEGREE = ORDER - 1


def to_trajectory(spline: Any, knots: Floats) -> Trajectory:
    """The pieces of a SciPy spline between its distinct `knots`."""
    powers = [spline(knots[:-1], nu=power) / factorial(power) for power in range(ORDER)]
    return Trajectory(np.diff(knots), np.stack(powers, axis=-1))


class LeastSquares:
    """Splines on `knots` that pass near `points` (samples, 3) at `times` (samples,).

    They are continuous to the sixth derivative, or to jerk if each inner knot has 4 `repeats`.
    """

    def __init__(self, knots: Floats, times: Floats, points: Floats, repeats: int = 1) -> None:
        from scipy.interpolate import BSpline

        self.knots, self.points = knots, points
        self._vector = np.repeat(knots, [ORDER, *[repeats] * (len(knots) - 2), ORDER])
        self._basis = BSpline.design_matrix(times, self._vector, DEGREE)
        weighted = self._basis.T.multiply(np.gradient(times))
        self._closeness, self._pull = weighted @ self._basis, weighted @ (points - points[0])
        self._roughness: Any = None

    def solve(self, stiffness: float = 0.0, start: Floats | None = None, end: Floats | None = None) -> Floats:
        """The control points that minimise the integral of `error² + stiffness × snap²`.

        `start` and `end` (4, 3) fix position, velocity, acceleration and jerk there.
        """
        from scipy.linalg import solveh_banded

        matrix = self._closeness + stiffness * self._snap_energy() if stiffness else self._closeness
        controls = np.zeros_like(self._pull)
        if start is not None:
            controls[:4] = _end_controls(start, self._vector[ORDER : ORDER + 3] - self.knots[0]) - self.points[0]
        if end is not None:
            inner = self._vector[::-1][ORDER : ORDER + 3]
            controls[:-5:-1] = _end_controls(end, inner - self.knots[-1]) - self.points[0]
        free = slice(0 if start is None else 4, len(controls) - (0 if end is None else 4))
        bands = np.zeros((ORDER, len(controls)))
        for band in range(ORDER):
            bands[band, : len(controls) - band] = matrix.diagonal(band)
        if free.start < free.stop:
            controls[free] = solveh_banded(bands[:, free], (self._pull - matrix @ controls)[free], lower=True)
        return controls + self.points[0]

    def errors(self, controls: Floats) -> Floats:
        """(samples,): the distance from each point, in metres."""
        return np.linalg.norm(self._basis @ controls - self.points, axis=1)

    def trajectory(self, controls: Floats) -> Trajectory:
        """The pieces of the spline with the control points that `solve` gave."""
        from scipy.interpolate import BSpline

        return to_trajectory(BSpline(self._vector, controls, DEGREE), self.knots)

    def _snap_energy(self) -> Any:
        """The integral of snap² as a quadratic form. Snap is cubic, so four Gauss points a piece are exact."""
        from scipy.interpolate import BSpline
        from scipy.sparse import diags_array

        if self._roughness is None:
            nodes, weights = np.polynomial.legendre.leggauss(4)
            halves = np.diff(self.knots)[:, None] / 2
            snap = BSpline.design_matrix((self.knots[:-1, None] + halves * (1 + nodes)).ravel(), self._vector[4:-4], 3)
            for degree in range(4, ORDER):
                vector = self._vector[ORDER - degree : degree - ORDER]
                slope = degree / (vector[degree:] - vector[:-degree])
                snap = snap @ diags_array([-slope, slope], offsets=[0, 1], shape=(len(slope), len(slope) + 1))
            self._roughness = snap.T.multiply((halves * weights).ravel()) @ snap
        return self._roughness


def _end_controls(state: Floats, spans: Floats) -> Floats:
    """The four outermost control points, by the blossom of the Taylor polynomial at that end."""
    scaled = state / np.array([[perm(DEGREE, order)] for order in range(4)])
    return np.array([np.atleast_1d(np.poly(-spans[:count])) @ scaled[: count + 1] for count in range(4)])

"""The four points of a drone, the last of which is where it would come to rest. See docs/safety.md."""

from functools import lru_cache
from math import exp

import numpy as np

from shields.common import Floats
from shields.model.integrator import transition


class StopPoint:
    """A change of variables for the flat state, in which snap becomes the velocity `u` of the stop point.

    Each period, with `a = 1 - exp(-rate dt)` and `snap = brake(state) + gain u`:

        p_i <- p_i + a (p_{i+1} - p_i)   for i = 0, 1, 2
        p_3 <- p_3 + dt u
    """

    def __init__(self, rate: float, dt: float) -> None:
        share = 1.0 - exp(-rate * dt)
        spline = np.array([[1, 11, 11, 1], [-1, -3, 3, 1], [1, -1, -1, 1], [-1, 3, -3, 1]], dtype=float)
        controls = np.linalg.inv(spline) * (24, 6 * dt, 2 * dt**2, dt**3)
        rows = []
        for _ in range(4):
            rows.append(controls[0])
            controls = controls[:-1] + np.diff(controls, axis=0) / share
        self.matrix: Floats = np.array(rows)
        """(4, 4): the points are `matrix @ state`."""
        self.matrix[:, 0] = 1.0  # Exact, so that a drone at rest has all four points at its position.
        self.gain: float = (share / dt) ** 3
        """Snap for each m/s of `u`."""
        self.feedback: Floats = self.matrix[3] @ (np.eye(4) - transition(dt)[0]) * self.gain / dt
        """(4,): the braking snap is `feedback @ state`."""

    def position(self, state: Floats) -> Floats:
        """Where drones with flat states (..., 4, 3) would come to rest, (..., 3)."""
        return self.matrix[3] @ state

    def brake(self, state: Floats) -> Floats:
        """The snap (..., 3) that leaves the stop point still."""
        return self.feedback @ state

    def snap(self, state: Floats, velocity: Floats) -> Floats:
        """The snap (..., 3) that moves the stop point at `velocity` (..., 3)."""
        return self.brake(state) + self.gain * velocity

    def velocity(self, state: Floats, snap: Floats) -> Floats:
        """The stop point's velocity (..., 3) under `snap` (..., 3)."""
        return (snap - self.brake(state)) / self.gain


@lru_cache(maxsize=64)
def stop_point(rate: float, dt: float) -> StopPoint:
    """The shared `StopPoint` of a braking rate and a period."""
    return StopPoint(rate, dt)

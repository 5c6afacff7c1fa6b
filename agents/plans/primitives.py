"""Simple trajectories: the paper's Bezier move and a turn around a vertical axis."""

from math import ceil

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from agents.plans.plan import ORDER, Plan, Trajectory
from shields.common import Floats
from shields.model.envelope import Envelope

EASE = Polynomial([0, 0, 0, 0, 35, -84, 70, -20])
"""The Bezier curve with control points 0, 0, 0, 0, 1, 1, 1, 1: at rest up to jerk at both ends."""
PEAK_SPEED = 35 / 16


def bezier(start: ArrayLike, goal: ArrayLike, duration: float, wait: float = 0.0) -> Trajectory:
    """Wait at `start` (3,), then fly the straight line to `goal` (3,) in `duration` seconds.

    Positions are in metres and `wait` in seconds. The move is at rest, up to jerk, at both ends.
    """
    pieces = np.zeros((2, 3, ORDER))
    pieces[1] = np.outer(np.subtract(goal, start), EASE.coef.astype(float) / duration ** np.arange(ORDER))
    pieces[:, :, 0] = start
    first = 0 if wait else 1
    return Trajectory(np.array([wait, duration])[first:], pieces[first:])


def straight_plan(starts: Floats, goals: Floats, envelope: Envelope, duration: float | None = None) -> Plan:
    """Bezier moves (drones, 3) that ignore each other. By default they last as long as the envelope needs."""
    duration = duration or travel_time(goals - starts, envelope)
    return Plan([bezier(start, goal, duration) for start, goal in zip(starts, goals, strict=True)], "straight lines")


def travel_time(offsets: Floats, envelope: Envelope) -> float:
    """Seconds for Bezier moves by `offsets` (..., 3) that stay inside the envelope."""
    cruise = float(np.max(np.abs(offsets) / envelope.speed))
    return PEAK_SPEED * cruise + 6 / envelope.rate


def orbit(center: ArrayLike, start: ArrayLike, rate: float, duration: float, ramp: float = 1.0) -> Trajectory:
    """Circle `center` (3,) from `start` (3,) at `rate` rad/s, anticlockwise, easing in and out for `ramp` s."""
    center, ramp = np.asarray(center, dtype=float), min(ramp, duration / 2)
    arm = np.asarray(start, dtype=float) - center
    spin_up = EASE.integ()

    def position(time: Floats) -> Floats:
        def turned(since: Floats) -> Floats:
            return ramp * spin_up(np.clip(since / ramp, 0, 1)) + np.maximum(since - ramp, 0)

        level = complex(*arm[:2]) * np.exp(1j * rate * (turned(time) - turned(time - duration + ramp)))
        return center + np.stack([level.real, level.imag, np.full_like(time, arm[2])], axis=-1)

    # Interpolation at Chebyshev points, on pieces short enough to be exact far below a micrometre.
    count = ceil(duration * max(8 / ramp, 4 * abs(rate)))
    span, nodes = duration / count, (1 - np.cos(np.linspace(0, np.pi, ORDER))) / 2
    samples = position(span * (np.arange(count)[:, None] + nodes))
    unit = np.linalg.solve(np.vander(nodes, increasing=True), samples).transpose(0, 2, 1)
    return Trajectory(np.full(count, span), unit / span ** np.arange(ORDER))

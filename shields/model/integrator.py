"""The reference model: snap held for a period and integrated exactly."""

from functools import lru_cache
from math import factorial

import numpy as np
from numpy.typing import ArrayLike

from shields.common import Floats, inlined

PERIOD = 0.02
"""Seconds for which a snap command is held."""


def at_rest(position: ArrayLike) -> Floats:
    """The flat state of drones that hover.

    Args:
        position: (..., 3) m.

    Returns:
        (..., 4, 3) position, velocity, acceleration and jerk, of which the last three are zero.
    """
    position = np.asarray(position, dtype=float)
    state = np.zeros((*position.shape[:-1], 4, 3))
    state[..., 0, :] = position
    return state


def advance(state: Floats, snap: Floats, dt: float = PERIOD) -> Floats:
    """Integrate references exactly over one period.

    Args:
        state: (..., 4, 3) position, velocity, acceleration and jerk, in SI units.
        snap: (..., 3) m/s⁴, held for the whole period.
        dt: Seconds. It must be the shield's own.

    Returns:
        The state (..., 4, 3) at the end of the period.
    """
    drift, push = transition(dt)
    return drift @ state + push[:, None] * np.asarray(snap)[..., None, :]


@lru_cache(maxsize=64)
def transition(dt: float) -> tuple[Floats, Floats]:
    """The (4, 4) matrix and (4,) vector with `next = matrix @ state + vector * snap` on each axis."""
    taylor = np.array([[dt ** (j - i) / factorial(j - i) if j >= i else 0.0 for j in range(5)] for i in range(4)])
    return taylor[:, :4], taylor[:, 4]


@inlined
def advance_axis(p: float, v: float, a: float, j: float, snap: float, dt: float) -> tuple[float, float, float, float]:
    """`advance` on one axis, for compiled loops."""
    return (
        p + dt * (v + dt * (a * 0.5 + dt * (j * (1 / 6) + dt * snap * (1 / 24)))),
        v + dt * (a + dt * (j * 0.5 + dt * snap * (1 / 6))),
        a + dt * (j + dt * snap * 0.5),
        j + dt * snap,
    )

"""Pole placement for the fourth-order integrator."""

from collections.abc import Sequence

import numpy as np

from shields.common import Floats, InputError

DEFAULT_POLES = 12.0
"""1/s. The paper gives none; with these its two-drone example comes out much as printed."""
MAX_POLE = 1000.0


def four_poles(poles: float | Sequence[float]) -> Floats:
    """(4,) decay rates in 1/s, from one number for all of them or from four. The poles lie at minus these."""
    try:
        rates = np.broadcast_to(np.asarray(poles, dtype=float), 4).copy()
    except (TypeError, ValueError):
        raise InputError(f"poles must be one number or four, got {poles!r}") from None
    if not ((rates > 0) & (rates <= MAX_POLE)).all():
        raise InputError(f"poles are decay rates, above 0 and at most {MAX_POLE:g} 1/s; got {poles!r}")
    return rates


def place_poles(poles: float | Sequence[float]) -> Floats:
    """The paper's K (4,), on position, velocity, acceleration and jerk: `snap = -K @ state` has these poles."""
    return np.array(np.poly(-four_poles(poles))[:0:-1], dtype=float)

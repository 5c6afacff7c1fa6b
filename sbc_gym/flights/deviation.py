"""How far a flight was from its plan, and what moved it."""

import numpy as np

from shields import Cause
from shields.common import Floats, Ints

NOTICEABLE = 0.01
"""Metres. A smaller deviation is not put down to anything."""
_SPACING, _MOST_POINTS = 0.002, 50_000
"""Paths are compared at points this many metres apart, or at this many points."""

_OBSTRUCTIONS = {
    "drones": Cause.PAIR,
    "obstacles": Cause.OBSTACLE,
    "walls": Cause.WALL,
    "movers": Cause.MOVER,
    "hold": Cause.HOLD,
    "faults": Cause.INVALID | Cause.UNCERTIFIED | Cause.SOLVER | Cause.INFEASIBLE,
}
MOVED_BY = (*_OBSTRUCTIONS, "envelope", "plan")
"""`plan` is the plan itself, where it jumps or does not start or end at rest."""
_MEMORY = 50
"""Periods for which a drone goes on drifting from its plan after the shield has let go of it."""


def path_deviation(flown: Floats, planned: Floats) -> float:
    """Metres between the paths `flown` and `planned` (T, drones, 3), whatever the time: a late drone is on its path.

    It is the farthest that any point of either path is from the other path, to about a millimetre.
    """
    from scipy.spatial import KDTree

    at_same_time = np.linalg.norm(flown - planned, axis=-1).max(axis=0)
    if not at_same_time.max() < 1e6:
        return float(at_same_time.max())
    worst = 0.0
    for drone in np.argsort(-at_same_time):
        if at_same_time[drone] <= max(worst, _SPACING):
            return max(worst, float(at_same_time[drone]))
        one, other = _evenly_along(flown[:, drone]), _evenly_along(planned[:, drone])
        apart = max(KDTree(one).query(other)[0].max(), KDTree(other).query(one)[0].max())
        worst = max(worst, float(min(apart, at_same_time[drone])))
    return worst


def moved_by(flown: Floats, planned: Floats, causes: Ints) -> dict[str, float]:
    """The most metres of any drone's deviation that are owed to each of `MOVED_BY`, the largest first.

    Deviation that grows in a period is put down to what acted on the drone then, or last acted within a second.
    An obstructed drone meets the envelope only because it is late, so the envelope counts where nothing else acts.
    When a deviation shrinks, its parts shrink alike.

    Args:
        flown: The references' positions (T, drones, 3).
        planned: Where the plan was at the same times.
        causes: `Cause` bits (T - 1, drones).
    """
    off = np.nan_to_num(np.linalg.norm(flown - planned, axis=-1), nan=0.0, posinf=0.0)
    if off.max() < NOTICEABLE or not len(causes):
        return {}
    acting = np.stack([(causes & bits) != 0 for bits in _OBSTRUCTIONS.values()], axis=-1)
    obstructed, since = _latest(acting.sum(axis=-1) > 0)
    acting = acting[obstructed, np.arange(causes.shape[1])] & (since <= _MEMORY)[..., None]
    free = ~acting.any(axis=-1)
    limited = free & (_latest((causes & Cause.LIMIT) != 0)[1] <= _MEMORY)
    shares = np.dstack([acting, limited, free & ~limited]).astype(np.float32)
    growth = np.maximum(np.diff(off, axis=0), 0.0) / shares.sum(axis=-1)
    kept = np.minimum(off[1:] / np.maximum(off[:-1], 1e-12), 1.0)
    parts = np.zeros(shares.shape[1:])
    most = parts.copy()
    for period in range(len(causes)):
        parts = parts * kept[period, :, None] + shares[period] * growth[period, :, None]
        np.maximum(most, parts, out=most)
    found = sorted(zip(most.max(axis=0).tolist(), MOVED_BY, strict=True), reverse=True)
    return {name: metres for metres, name in found if metres >= max(NOTICEABLE, found[0][0] / 10)}


def _latest(flags: np.ndarray) -> tuple[Ints, Ints]:
    """For each of `flags` (periods, drones), the latest period in which it was set, and how many periods ago."""
    periods = np.arange(len(flags))[:, None]
    latest = np.maximum.accumulate(np.where(flags, periods, -2 * _MEMORY), axis=0)
    return latest.clip(0), periods - latest


def _evenly_along(path: Floats) -> Floats:
    covered = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
    places = np.linspace(0, covered[-1], min(int(covered[-1] / _SPACING) + 2, _MOST_POINTS))
    return np.column_stack([np.interp(places, covered, axis) for axis in path.T])

"""Moving goals that the shield would not allow to the nearest places that it does."""

import numpy as np
import scipy  # Its submodules load when they are first used.

from shields.common import Bools, Floats, compiled
from shields.common.vectors import add, length, load, scale, store
from shields.space.arena import Arena
from shields.space.obstacles import away_from, solid_at
from shields.space.region import Region

ROUNDS = 100
SPARE = 1e-3
"""Metres by which a goal is moved beyond the boundary that it was inside."""
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def allowed_goals(goals: Floats, held: Bools, arena: Arena, solids: Floats, region: Region) -> Floats:
    """`goals` (drones, 3), moved into the arena, out of the obstacles' clearance and apart. Allowed ones stay.

    Those of `held` drones (drones,) stay too, and so does one inside an obstacle, which has no way out to prefer.
    """
    places = goals.copy()
    for _ in range(ROUNDS):
        before = places.copy()
        near = scipy.spatial.KDTree(places / (1, 1, region.z_scale)).query_pairs(
            region.distance, p=np.inf, output_type="ndarray"
        )
        near = near[region.norm(places[near[:, 0]] - places[near[:, 1]]) < region.distance - 1e-9]
        # Goals that coincide part in a level direction that is different for each pair.
        turn = GOLDEN_ANGLE * (near[:, 0] + 3 * near[:, 1])
        offsets = places[near[:, 0]] - places[near[:, 1]] + 1e-6 * np.stack([np.cos(turn), np.sin(turn), 0 * turn], 1)
        pushes = offsets * ((region.distance + SPARE) / region.norm(offsets)[:, None] - 1) / 2
        crowd = np.sqrt(np.bincount(near.ravel(), minlength=len(places)))[:, None]
        np.add.at(places, near[:, 0], pushes / crowd[near[:, 0]])
        np.add.at(places, near[:, 1], -pushes / crowd[near[:, 1]])
        _leave_clearance(places, solids, region.clearance)
        places = np.where(held[:, None], goals, np.clip(places, arena.low, arena.high))
        if np.array_equal(places, before):
            break
    return places


@compiled
def _leave_clearance(places: Floats, solids: Floats, clearance: float) -> None:
    for i in range(len(places)):
        for k in range(len(solids)):
            away = away_from(solid_at(solids, k), load(places, i))
            if 0.0 < length(away) < clearance - 1e-9:
                store(places, i, 0, add(load(places, i), scale(away, (clearance + SPARE) / length(away) - 1)))

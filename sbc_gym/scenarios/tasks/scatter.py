"""Random places that are safely apart."""

import numpy as np

from sbc_gym.scenarios.tasks.scene import Scene
from shields.common import Floats, InputError, compiled
from shields.common.vectors import length, load, store, sub
from shields.space.obstacles import away_from, solid_at
from shields.space.region import Norm, fourth_power

ROOM = 0.05
"""Metres beyond what the shield demands."""


def scatter(scenario: Scene, rng: np.random.Generator) -> Floats:
    """A uniform random place (drones, 3) for each drone, clear of the walls, the obstacles and the other places."""
    region, low, high = scenario.shield.region, np.array(scenario.walls.low), np.array(scenario.walls.high)
    inset = np.minimum(2 * ROOM, (high - low) / 2)
    places, count = np.empty((scenario.drones, 3)), 0
    for _ in range(100):
        candidates = low + inset + (high - low - 2 * inset) * rng.random((2 * len(places) + 8, 3))
        gaps = region.distance + ROOM, region.clearance + ROOM
        count = _keep_clear(candidates, places, count, region.packed, scenario.solids, *gaps)
        if count == len(places):
            return places
    raise InputError(f"the arena has room for about {count} drones at random places, not {len(places)}: enlarge it")


@compiled
def _keep_clear(
    candidates: Floats, places: Floats, count: int, norm: Norm, solids: Floats, distance: float, clearance: float
) -> int:
    for c in range(len(candidates)):
        point, clear = load(candidates, c), count < len(places)
        for k in range(len(solids)):
            clear = clear and length(away_from(solid_at(solids, k), point)) >= clearance
        for i in range(count):
            clear = clear and fourth_power(sub(point, load(places, i)), norm) >= distance**4
        if clear:
            store(places, count, 0, point)
            count += 1
    return count

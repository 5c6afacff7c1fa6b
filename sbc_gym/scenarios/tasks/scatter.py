"""Random places that are safely apart."""

import numpy as np

from sbc_gym.scenarios.tasks.scene import Scene
from shields.common import Floats, InputError, compiled, inlined
from shields.common.vectors import length, load, store, sub
from shields.space.obstacles import away_from, solid_at
from shields.space.region import fourth_power

ROOM = 0.05
"""Metres beyond what the shield demands."""
MAX_ROUNDS = 100


def scatter(scenario: Scene, rng: np.random.Generator) -> Floats:
    """A uniform random place (drones, 3) for each drone, clear of the walls, obstacles, movers and other places.

    Raises:
        InputError: The arena has no room for that many.
    """
    region, walls, solids = scenario.shield.region, scenario.walls, scenario.start_solids
    places, count, gaps = np.empty((scenario.drones, 3)), 0, (region.distance + ROOM, region.clearance + ROOM)
    for _ in range(MAX_ROUNDS):
        shares = rng.random((2 * len(places) + 8, 3))
        count = _keep_clear(shares, *walls.low, *walls.high, places, count, *region.packed, solids, *gaps)
        if count == len(places):
            return places
    raise InputError(f"the arena has room for about {count} drones at random places, not {len(places)}: enlarge it")


@inlined
def _between(share: float, low: float, high: float) -> float:
    inset = min(2 * ROOM, (high - low) / 2)
    return low + inset + (high - low - 2 * inset) * share


@compiled
def _keep_clear(
    shares: Floats,
    x0: float, y0: float, z0: float, x1: float, y1: float, z1: float,
    places: Floats, count: int, z_weight: float, mixed_weight: float, solids: Floats, distance: float, clearance: float,
) -> int:  # fmt: skip
    """Add to the first `count` places each candidate that is clear, and return their new count.

    The arena's corners and the region's norm come as plain numbers, which a compiled call takes faster than tuples.
    """
    norm = z_weight, mixed_weight
    for c in range(len(shares)):
        point = _between(shares[c, 0], x0, x1), _between(shares[c, 1], y0, y1), _between(shares[c, 2], z0, z1)
        clear = count < len(places)
        for k in range(len(solids)):
            clear = clear and length(away_from(solid_at(solids, k), point)) >= clearance
        for i in range(count):
            clear = clear and fourth_power(sub(point, load(places, i)), norm) >= distance**4
        if clear:
            store(places, count, 0, point)
            count += 1
    return count

"""Refusing a start at which drones overlap, or lie outside the arena or too near an obstacle."""

import numpy as np

from shields.common import Bools, Floats, InputError, Ints, compiled
from shields.common.settings import MAX_COORDINATE
from shields.common.vectors import load, sub
from shields.space.arena import Arena
from shields.space.obstacles import distances
from shields.space.region import ROUNDING, Norm, Region, fourth_power

MOST_NAMED = 5
LEEWAY = ROUNDING / 4
"""Metres by which a start may be inside a boundary."""


def check_starts(batch: Floats, worlds: Ints, region: Region, arena: Arena | None, solids: Floats) -> None:
    """Raise an `InputError` that names the drones, unless `worlds` of `batch` (worlds, drones, 4, 3) are all safe."""
    teams = batch[worlds]
    position = np.ascontiguousarray(teams[:, :, 0])
    wild: Bools = np.asarray(~(np.abs(teams) <= MAX_COORDINATE).all(axis=(2, 3)))
    crowded = np.zeros(wild.shape, bool)
    _mark_crowded(position, region.packed, region.distance - LEEWAY, crowded)
    outside = np.zeros_like(wild)
    if arena is not None:
        outside = np.maximum(arena.low - position, position - arena.high).max(axis=-1) > LEEWAY
    gaps = np.zeros((*wild.shape, 0))
    if len(solids):
        gaps = distances(solids, position.reshape(-1, 3)).reshape(*wild.shape, len(solids))
    near = gaps < region.clearance - LEEWAY
    unsafe = (wild | crowded | outside | near.any(axis=-1)).any(axis=-1)
    if not unsafe.any():
        return

    w = int(unsafe.argmax())
    problems = [f"drone {i} has a state that is not finite or beyond {MAX_COORDINATE:g}" for i in wild[w].nonzero()[0]]
    if not problems:
        problems = _overlaps(position[w], crowded[w].nonzero()[0], region)
        problems += [
            f"drone {i} at {position[w, i].round(3).tolist()} is outside the arena" for i in outside[w].nonzero()[0]
        ]
        problems += [
            f"drone {i} is {gaps[w, i, k]:.4g} m from obstacle {k}, under {region.clearance:g}"
            for i, k in np.argwhere(near[w])
        ]
    more = f"; and {len(problems) - MOST_NAMED} more" if len(problems) > MOST_NAMED else ""
    place = f" in world {worlds[w]}" if len(batch) > 1 else ""
    raise InputError(f"unsafe start{place}: {'; '.join(problems[:MOST_NAMED])}{more}")


def _overlaps(position: Floats, crowded: Ints, region: Region) -> list[str]:
    """A phrase for each pair that overlaps, up to about a thousand."""
    found: list[str] = []
    for i in crowded:
        apart = region.norm(position[i + 1 :] - position[i])
        close = np.flatnonzero(apart <= max(region.distance - LEEWAY, apart.min()))
        found += [f"drones {i} and {i + 1 + k} are {apart[k]:.4g} m apart, under {region.distance:g}" for k in close]
        if len(found) >= 1000:
            break
    return found


@compiled
def _mark_crowded(position: Floats, norm: Norm, distance: float, crowded: Bools) -> None:
    """Mark in `crowded` (worlds, drones) each drone that is nearer than `distance` to a later one."""
    least = distance * distance * distance * distance
    for w in range(len(position)):
        for i in range(position.shape[1]):
            for j in range(i + 1, position.shape[1]):
                crowded[w, i] |= fourth_power(sub(load(position[w], i), load(position[w], j)), norm) < least

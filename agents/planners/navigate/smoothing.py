"""Straightening the routes of a lattice."""

import numpy as np

from agents.planners.navigate.geometry import clearance_along, moves_meet
from shields.common import Floats, Vector, compiled
from shields.common.vectors import add, length, load, scale, store, sub
from shields.space.region import Norm

LONGEST_CHORD = 64
"""Steps."""


@compiled
def straighten(tracks: Floats, solids: Floats, shunned: Floats, enough: float, norm: Norm, distance: float) -> None:
    """Replace stretches of `tracks` (drones, steps + 1, 3) by their chords, in place.

    A chord takes as many steps as its stretch. It keeps `distance` from the other drones in each, and comes no nearer
    than the stretch did, or than `enough`, to the packed obstacles `solids` and `shunned`.
    """
    for drone in range(len(tracks)):
        track, first, last = tracks[drone], 0, tracks.shape[1] - 1
        while first < last and load(track, first) == load(track, first + 1):
            first += 1
        while first < last and load(track, last) == load(track, last - 1):
            last -= 1
        room = np.empty((last, 2))
        for step in range(first, last):
            here, there = load(track, step), load(track, step + 1)
            room[step, 0] = clearance_along(solids, here, there, enough)[0]
            room[step, 1] = clearance_along(shunned, here, there, enough)[0]
        steps = min(LONGEST_CHORD, last - first)
        while steps >= 2:
            for begin in range(first, last - steps + 1, max(steps // 4, 1)):
                a, b, flown, near, nearer = load(track, begin), load(track, begin + steps), 0.0, enough, enough
                for step in range(begin, begin + steps):
                    flown += length(sub(load(track, step + 1), load(track, step)))
                    near, nearer = min(near, room[step, 0]), min(nearer, room[step, 1])
                if (
                    flown > length(sub(b, a)) + 1e-4
                    and clearance_along(solids, a, b, near)[0] >= near
                    and clearance_along(shunned, a, b, nearer)[0] >= nearer
                    and _meets_nobody(tracks, drone, begin, steps, a, b, norm, distance)
                ):
                    for k in range(1, steps):
                        store(track, begin + k, 0, add(a, scale(sub(b, a), k / steps)))
            steps = steps * 2 // 3


@compiled
def _meets_nobody(
    tracks: Floats, drone: int, begin: int, steps: int, a: Vector, b: Vector, norm: Norm, distance: float
) -> bool:
    for other in range(len(tracks)):
        track = tracks[other]
        for k in range(steps if other != drone else 0):
            here, there = add(a, scale(sub(b, a), k / steps)), add(a, scale(sub(b, a), (k + 1) / steps))
            if moves_meet(here, there, load(track, begin + k), load(track, begin + k + 1), norm, distance):
                return False
    return True

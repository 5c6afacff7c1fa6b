"""Flying routes in their order instead of by the clock.

Each drone is led by a point that slides along its route, just ahead of its stop point. That point begins a move only
once every earlier move that it would meet has been flown. The drone that is least far on never waits, so however late
a drone is, the team cannot deadlock on its routes. This is the action dependency graph of Hönig and others (2019).
"""

from math import copysign

import numpy as np

from agents.planners.navigate.geometry import clearance_along, clearance_at, moves_meet
from shields.common import Bools, Floats, Vector, compiled, inlined
from shields.common.vectors import add, length, load, scale, store, sub
from shields.space.region import Norm

CORNER_CUT = 0.01
"""Metres by which the line from a reference to its lead may cut into the clearance. The shield removes that."""
NEAR_ENOUGH = 0.03
"""Metres from the end of a move at which a stop point has flown it."""
PARTS = 3
"""Turns are taken by parts of a move, so that one drone can follow another closely."""


def subdivided(tracks: Floats) -> Floats:
    """The same routes (drones, steps + 1, 3), with each step cut into `PARTS`."""
    parts = tracks[:, :-1, None] + np.diff(tracks, axis=1)[:, :, None] * (np.arange(PARTS) / PARTS)[:, None]
    return np.concatenate([parts.reshape(len(tracks), -1, 3), tracks[:, -1:]], axis=1)


@compiled
def lead_on(
    tracks: Floats,
    progress: Floats,
    positions: Floats,
    stops: Floats,
    leash: float,
    solids: Floats,
    clearance: float,
    norm: Norm,
    distance: float,
) -> tuple[Floats, Bools]:
    """Advance each drone's lead, and return the leads (drones, 3) and which drones (drones,) are behind theirs.

    Args:
        tracks: The routes (drones, steps + 1, 3).
        progress: (2, drones): the steps that each lead has made, and each stop point. It is changed in place.
        positions: The references (drones, 3). A lead waits at a corner until its reference can see it.
        stops: The stop points (drones, 3).
        leash: The most that a lead is ahead of its stop point along an axis, in metres.
        solids: The packed obstacles.
        clearance: What the shield keeps from them.
        norm: The region's.
        distance: Within which two moves meet.
    """
    leads, behind, steps = np.empty((len(tracks), 3)), np.empty(len(tracks), np.bool_), tracks.shape[1] - 1
    led, flown = progress[0], progress[1]
    for drone in range(len(tracks)):
        track, position, stop, share = tracks[drone], load(positions, drone), load(stops, drone), 1.0
        while led[drone] < steps and share == 1.0:
            step = int(led[drone])
            if led[drone] == step and not _has_turn(tracks, flown, drone, step, norm, distance):
                break
            here, way = load(track, step), sub(load(track, step + 1), load(track, step))
            if length(way) > 0.0:
                share = _within_leash(here, way, led[drone] - step, stop, leash)
                share = _within_sight(here, way, led[drone] - step, share, position, solids, clearance)
            led[drone] = step + share
        step = int(led[drone])
        here, there = load(track, step), load(track, min(step + 1, steps))
        lead = add(here, scale(sub(there, here), led[drone] - step))
        store(leads, drone, 0, lead)
        # The stop point is taken to be as far back along the route as it is from the lead.
        lag = length(sub(lead, stop)) - NEAR_ENOUGH - length(sub(lead, here))
        while step > flown[drone] and lag > 0.0:
            lag, step = lag - length(sub(load(track, step), load(track, step - 1))), step - 1
        flown[drone] = max(flown[drone], float(step))
        behind[drone] = share < 1.0 or flown[drone] < int(led[drone])
    return leads, behind


@inlined
def _within_leash(here: Vector, way: Vector, done: float, stop: Vector, leash: float) -> float:
    """The greatest share of a move, from `done` on, that keeps the lead within the leash of the stop point."""
    share = 1.0
    for axis in range(3):
        if abs(here[axis] + done * way[axis] - stop[axis]) > leash + 1e-9:
            return done
        if way[axis] != 0.0:
            share = min(share, (stop[axis] + copysign(leash, way[axis]) - here[axis]) / way[axis])
    return max(share, done)


@inlined
def _within_sight(
    here: Vector, way: Vector, done: float, share: float, position: Vector, solids: Floats, clearance: float
) -> float:
    """`share` of a move, or less, down to `done`, if an obstacle would then stand between the lead and `position`."""
    least = clearance_at(solids, position, clearance) - CORNER_CUT
    for _ in range(3):
        if clearance_along(solids, position, add(here, scale(way, share)), least)[0] >= least:
            return share
        share = (share + done) / 2
    return done


@compiled
def _has_turn(tracks: Floats, flown: Floats, drone: int, step: int, norm: Norm, distance: float) -> bool:
    here, there = load(tracks[drone], step), load(tracks[drone], step + 1)
    for other in range(len(tracks)):
        track = tracks[other]
        for earlier in range(int(flown[other]), step if other != drone else 0):
            if moves_meet(here, there, load(track, earlier), load(track, earlier + 1), norm, distance):
                return False
    return True

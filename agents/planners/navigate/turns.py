"""Flying routes in their order instead of by the clock.

Each drone is led by a point that slides along its route, just ahead of its stop point. That point begins a move only
once every earlier move that it would meet has been flown. The drone that is least far on never waits, so however late
a drone is, the team cannot deadlock on its routes. This is the action dependency graph of Hönig and others (2019).
"""

import numpy as np

from agents.planners.navigate.geometry import clearance_along, clearance_at, moves_meet
from shields.common import Bools, Floats, compiled
from shields.common.vectors import add, load, scale, store, sub
from shields.space.region import Norm

CORNER_CUT = 0.01
"""Metres by which the line from a reference to its lead may cut into the clearance. The shield removes that."""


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
    """Advance each drone's lead, and return the leads (drones, 3) and which drones (drones,) hold their own up.

    Args:
        tracks: The routes (drones, steps + 1, 3).
        progress: (drones,) steps that each lead has made. It is changed in place.
        positions: The references (drones, 3). A lead waits at a corner until its reference can see it.
        stops: The stop points (drones, 3).
        leash: The most that a lead is ahead of its stop point along an axis, in metres.
        solids: The packed obstacles.
        clearance: What the shield keeps from them.
        norm: The region's.
        distance: Within which two moves meet.
    """
    leads, behind, steps = np.empty((len(tracks), 3)), np.zeros(len(tracks), np.bool_), tracks.shape[1] - 1
    for drone in range(len(tracks)):
        track, position, stop = tracks[drone], load(positions, drone), load(stops, drone)
        while progress[drone] < steps and not behind[drone]:
            step = int(progress[drone])
            if progress[drone] == step and not _has_turn(tracks, progress, drone, step, norm, distance):
                break
            here, way = load(track, step), sub(load(track, step + 1), load(track, step))
            done, share = progress[drone] - step, 1.0
            if way != (0.0, 0.0, 0.0):
                for axis in range(3):
                    if abs(here[axis] + done * way[axis] - stop[axis]) > leash + 1e-9:
                        share = done
                    elif way[axis]:
                        share = min(share, (stop[axis] + np.sign(way[axis]) * leash - here[axis]) / way[axis])
                share = max(share, done)
                least = clearance_at(solids, position, clearance) - CORNER_CUT
                for _ in range(3):
                    if clearance_along(solids, position, add(here, scale(way, share)), least)[0] >= least:
                        break
                    share = (share + done) / 2
                else:
                    share = done
            progress[drone], behind[drone] = step + share, share < 1.0
        step = min(int(progress[drone]), steps)
        here, there = load(track, step), load(track, min(step + 1, steps))
        store(leads, drone, 0, add(here, scale(sub(there, here), progress[drone] - step)))
    return leads, behind


@compiled
def _has_turn(tracks: Floats, progress: Floats, drone: int, step: int, norm: Norm, distance: float) -> bool:
    here, there = load(tracks[drone], step), load(tracks[drone], step + 1)
    for other in range(len(tracks)):
        track = tracks[other]
        for earlier in range(int(progress[other]), step):
            if moves_meet(here, there, load(track, earlier), load(track, earlier + 1), norm, distance):
                return False
    return True

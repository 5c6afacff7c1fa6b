"""Certificates for a team that starts in motion. It has no earlier planes to turn, so they are searched for."""

import numpy as np

from shields.certified.constraints.bounds import read_team
from shields.certified.constraints.planes import Keepout, Points, facing, least_margin, margin
from shields.certified.constraints.rows import find_rows, geometry
from shields.certified.records import Records
from shields.common import Bools, Floats, Vector, compiled
from shields.common.vectors import add, dot, put, scale, sub
from shields.result import Cause, Reason
from shields.space.region import ROUNDING

SEARCH_STEPS, BISECTIONS = 200, 40


def certify_start(
    model: Records, team: Records, solids: Floats, slots: Records, rows: Records, state: Floats
) -> list[Reason]:
    """Keep a plane in `slots` for all that is near in `state` (drones, 4, 3). Returns what has none."""
    drones = len(state)
    rows = rows[: _survey(model, team, solids, slots, rows, state, np.zeros((drones, 3)), np.zeros(drones, bool))]
    lost = rows[rows["limit"] == np.inf][["cause", "first", "other"]].tolist()
    beyond = np.stack([model["low"] - team["least"][:drones], team["most"][:drones] - model["high"]], axis=-1)
    walls = np.argwhere(beyond.reshape(-1, 6) > ROUNDING).tolist()
    return [Reason(Cause(cause), *pair) for cause, *pair in lost] + [Reason(Cause.WALL, *wall) for wall in walls]


@compiled
def _survey(
    models: Records,
    team: Records,
    solids: Floats,
    slots: Records,
    rows: Records,
    state: Floats,
    snap: Floats,
    hold: Bools,
) -> int:
    """Write the team's rows and return their count. Those that have no plane are left with an infinite limit."""
    model = models[0]
    model.seeing = False
    read_team(model, team, state, snap, hold)
    count = find_rows(model, team, solids, slots, rows)
    for r in range(count):
        if rows[r].limit == np.inf:
            points, keepout = geometry(model, team, solids, rows[r])
            normal = _search(points, keepout)
            if least_margin(points, normal, keepout) >= -ROUNDING:
                put(slots[rows[r].slot].normal, normal)
                rows[r].limit = 0.0
    return count


@compiled
def _search(points: Points, keepout: Keepout) -> Vector:
    """A certifying normal if one is found, or else the normal at the hull's nearest point.

    It is pairwise Frank-Wolfe on the distance, which is convex: weight moves from the farthest corner to the nearest.
    """
    weights, point = np.zeros(4), points[3]
    weights[3] = 1.0
    for _ in range(SEARCH_STEPS):
        n = facing(point, keepout)
        if least_margin(points, n, keepout) >= -ROUNDING or not margin(point, n, keepout) >= -ROUNDING:
            break
        near, far = 0, -1
        for corner in range(4):
            if dot(n, points[corner]) < dot(n, points[near]):
                near = corner
            if weights[corner] > 0.0 and (far < 0 or dot(n, points[corner]) > dot(n, points[far])):
                far = corner
        edge, low, high = sub(points[near], points[far]), 0.0, weights[far]
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            falling = dot(facing(add(point, scale(edge, middle)), keepout), edge) < 0.0
            low, high = (middle, high) if falling else (low, middle)
        weights[near] += high
        weights[far] -= high
        point = add(point, scale(edge, high))
    return n

"""The graph of one planning problem: a roadmap with the team's starts and goals, and the cost of each move."""

import numpy as np
import scipy  # Its submodules load when they are first used.

from agents.planners.navigate.geometry import moves_meet
from agents.planners.navigate.roadmap import Roadmap, measure
from agents.planners.navigate.search import Graph
from shields.common import Bools, Floats, Ints, compiled
from shields.common.vectors import load
from shields.space.region import Norm, Region

LENGTH_COST, WALL_COST, SQUEEZE_COST, SHUN_COST = 0.5, 0.5, 20.0, 100.0
"""Steps added to a move: for each cell of its length, for having no comfort, no slack, or a shunned place on it."""
SQUEEZE = 0.04
"""Metres of slack below which a body's tracking error may stop it in a gap."""
CROWDED_SHARE = 0.98
"""Starts or goals that crowd each other keep this share of their distance, which lets a drone slide out of a row."""


def make_graph(
    roadmap: Roadmap, starts: Floats, goals: Floats, held: Bools, shunned: Floats
) -> tuple[Graph, Ints, Ints]:
    """The graph, and the points (drones,) in it that are the starts and the goals.

    Args:
        roadmap: The space.
        starts: (drones, 3).
        goals: (drones, 3). That of a held drone is its start.
        held: (drones,) that never move. No move of the graph passes them.
        shunned: Packed obstacles (places, 8) that are passed only where there is no other way.
    """
    region, detail = roadmap.region, roadmap.detail
    points, pairs, slack = roadmap.with_places(np.concatenate([starts, goals]))
    here, there = len(roadmap.moves.points) + np.arange(2 * len(starts)).reshape(2, -1)
    gap = np.full(len(points), (1 + detail.margin) * region.distance)
    gap[here], gap[there] = (np.minimum(gap[0], CROWDED_SHARE * _spacings(each, region)) for each in (starts, goals))
    ways = points[pairs[:, 1]] - points[pairs[:, 0]]
    cost = 1 + LENGTH_COST * np.linalg.norm(ways, axis=1) / roadmap.cell.max()
    cost += WALL_COST * (1 - slack / detail.comfort) + SQUEEZE_COST * _shortfall(slack, min(SQUEEZE, detail.comfort))
    if len(shunned):
        room = measure(shunned, points, pairs, region.clearance, detail.comfort)[0]
        cost += SHUN_COST * (1 - room / (region.clearance + detail.comfort))
    usable = np.ones(len(pairs), bool)
    _bar_moves(usable, points, pairs, gap, here[held], region.packed)
    both = np.concatenate([pairs[usable], pairs[usable, ::-1]])
    moves = scipy.sparse.coo_array((np.tile(cost[usable], 2), both.T), shape=(len(points),) * 2).tocsr()
    first, to, longest = moves.indptr.astype(np.int32), moves.indices.astype(np.int32), np.abs(ways).max(initial=1e-9)
    return Graph(points, first, to, moves.data, gap, float(longest), region.packed), here, there


def _shortfall(slack: Floats, enough: float) -> Floats:
    return np.square(np.clip(1 - slack / enough, 0.0, 1.0))


def _spacings(places: Floats, region: Region) -> Floats:
    """(places,): the distance from each place to its nearest neighbour, in the region's norm."""
    squashed, spacings = places / (1, 1, region.z_scale), np.full(len(places), np.inf)
    pairs = scipy.spatial.KDTree(squashed).query_pairs(2 * region.distance, p=np.inf, output_type="ndarray")
    np.minimum.at(spacings, pairs, region.norm(places[pairs[:, 0]] - places[pairs[:, 1]])[:, None])
    return spacings


@compiled
def _bar_moves(usable: Bools, points: Floats, pairs: Ints, gap: Floats, still: Ints, norm: Norm) -> None:
    """Mark as not `usable` the pairs whose move meets a drone at one of the points `still`."""
    for point in still:
        spot = load(points, point)
        for e in range(len(pairs)):
            a, b = pairs[e, 0], pairs[e, 1]
            if moves_meet(load(points, a), load(points, b), spot, spot, norm, min(gap[a], gap[b], gap[point])):
                usable[e] = False

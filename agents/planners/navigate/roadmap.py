"""The free space as a graph of points and the straight moves between them.

Each cell of a lattice gives its roomiest point, so the points of a door lie on its middle wherever the lattice falls.
Neighbouring points are joined if the line between them is clear. If it is not, and no third point joins them, the
line is bent until it threads the gap.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy  # Its submodules load when they are first used.

from agents.planners.navigate.geometry import clearance_along, clearance_at, gather, roomiest
from shields.common import Bools, Floats, Ints, compiled
from shields.common.vectors import add, length, load, scale, store, sub, unit
from shields.space.arena import Arena
from shields.space.obstacles import Obstacle, pack
from shields.space.region import Region

LEAST_SLACK = 1e-3
"""Metres that a move keeps beyond the clearance, unless it begins or ends nearer than that."""
MOST_BENDS = 5
PLACE_REACH = 1.5
"""Cells within which a start or a goal is joined to other points."""


class Detail(NamedTuple):
    """How finely a space is searched."""

    cells_per_step: int
    """Cells in the distance that two drones keep, with its margin."""
    comfort: float
    """Metres beyond the clearance that points keep from obstacles and walls, where there is room."""
    margin: float
    """The share of the region's distance that routes keep beyond it."""
    most_moves: int
    """Cells grow in a large arena, until the lattice has no more moves than this."""


COARSE, FINE = Detail(1, 0.08, 0.2, 500_000), Detail(2, 0.01, 0.02, 1_500_000)


class Moves(NamedTuple):
    """Points, and the pairs of them between which a drone can fly straight."""

    points: Floats
    """(points, 3)."""
    pairs: Ints
    """(moves, 2), each pair once."""
    slack: Floats
    """(moves,): the least distance from an obstacle beyond the clearance, in metres, up to the comfort."""


@dataclass(frozen=True)
class Roadmap:
    """The moves of one space at one level of detail."""

    arena: Arena
    solids: Floats
    region: Region
    detail: Detail
    cell: Floats
    """(3,): the sides of a cell, in metres."""
    moves: Moves
    tree: "scipy.spatial.KDTree"
    """Of the points, measured in cells."""

    def with_places(self, places: Floats) -> Moves:
        """The moves with `places` (places, 3) joined in. They are numbered from `len(self.moves.points)` on."""
        first, own = len(self.moves.points), scipy.spatial.KDTree(places / self.cell)
        near = own.sparse_distance_matrix(self.tree, PLACE_REACH, p=np.inf, output_type="ndarray")
        among = own.query_pairs(PLACE_REACH, p=np.inf, output_type="ndarray")
        pairs = np.concatenate([np.stack([near["i"] + first, near["j"]], axis=1), among + first])
        moves = self.moves._replace(points=np.concatenate([self.moves.points, places]))
        return _join(moves, pairs, self.arena, self.solids, self.region.clearance, self.detail.comfort, self.cell)


@lru_cache(maxsize=4)
def build_roadmap(arena: Arena, obstacles: tuple[Obstacle, ...], region: Region, detail: Detail) -> Roadmap:
    """The roadmap of a space. The last few are kept, since every episode of a scenario needs the same."""
    low, high, solids = np.array(arena.low), np.array(arena.high), pack(obstacles)
    counts, cell = _lattice(high - low, region, detail)
    index = np.indices(counts.tolist()).reshape(3, -1).T
    centres = (low + high) / 2 + (index - (counts - 1) / 2) * cell
    inset = np.minimum(LEAST_SLACK, (high - low) / 2)
    lows = np.where(index == 0, low + inset, centres - cell / 2)
    highs = np.where(index == counts - 1, high - inset, centres + cell / 2)
    points, room = _roomiest_points(solids, centres, lows, highs, region.clearance + detail.comfort)
    free = room >= region.clearance + LEAST_SLACK
    pairs = scipy.spatial.KDTree(index[free]).query_pairs(1, p=np.inf, output_type="ndarray")
    lattice = Moves(points[free], np.zeros((0, 2), int), np.zeros(0))
    moves = _join(lattice, pairs, arena, solids, region.clearance, detail.comfort, cell)
    return Roadmap(arena, solids, region, detail, cell, moves, scipy.spatial.KDTree(moves.points / cell))


def _lattice(size: Floats, region: Region, detail: Detail) -> tuple[Ints, Floats]:
    """The number of cells along each axis, and their sides."""
    # A cell no wider than the narrowest passable gap puts a point into every gap.
    side = min((1 + detail.margin) * region.distance, max(1.6 * region.clearance, 0.2)) / detail.cells_per_step
    span = np.maximum(size - 2 * detail.comfort, 0.0)
    while True:
        counts = (span / side + 1e-9).astype(int) + 1
        if np.prod(3.0 * counts - 2) <= 2 * detail.most_moves:
            return counts, np.where(counts > 1, span / np.maximum(counts - 1, 1), side)
        side *= 1.05


def _join(
    moves: Moves, pairs: Ints, arena: Arena, solids: Floats, clearance: float, comfort: float, cell: Floats
) -> Moves:
    """`moves` with those of `pairs` (pairs, 2) that are clear, or that a few bends make clear."""
    points, pairs = moves.points, pairs[np.argsort(pairs[:, 0], kind="stable")].astype(np.int64)
    room, clear = measure(solids, points, pairs, clearance, comfort)
    joined, slack = np.concatenate([moves.pairs, pairs[clear]]), np.concatenate([moves.slack, room[clear] - clearance])
    blocked = pairs[~clear]
    if not len(blocked):
        return Moves(points, joined, slack)
    both = np.concatenate([joined, joined[:, ::-1]])
    adjacent = scipy.sparse.coo_array((np.ones(len(both), bool), both.T), shape=(len(points),) * 2).tocsr()
    blocked = blocked[adjacent[blocked[:, 0]].multiply(adjacent[blocked[:, 1]]).sum(axis=1) == 0]
    bounds = np.array([arena.low, arena.high])
    bends, counts = _thread(solids, points, blocked, bounds, float(cell.max()) / 2, clearance, comfort)
    chains, total = [np.zeros((0, 2), np.int64)], len(points)
    for (first, last), count in zip(blocked[counts > 0], counts[counts > 0], strict=True):
        chain = [first, *range(total, total + count), last]
        chains.append(np.stack([chain[:-1], chain[1:]], axis=1))
        total += count
    points = np.concatenate([points, bends[np.arange(MOST_BENDS) < counts[:, None]]])
    threaded = np.concatenate(chains)
    room = measure(solids, points, threaded, clearance, comfort)[0]
    return Moves(points, np.concatenate([joined, threaded]), np.concatenate([slack, room - clearance]))


@compiled
def measure(solids: Floats, points: Floats, pairs: Ints, clearance: float, comfort: float) -> tuple[Floats, Bools]:
    """For each pair (pairs, 2), its least distance from an obstacle, up to `clearance + comfort`, and if it is clear.

    It is quickest when pairs that share their first point stand together.
    """
    room, clear = np.empty(len(pairs)), np.empty(len(pairs), np.bool_)
    near, count, reach, enough = np.empty(solids.shape), 0, 0.0, clearance + comfort
    for e in range(len(pairs)):
        a, b = load(points, pairs[e, 0]), load(points, pairs[e, 1])
        if e == 0 or pairs[e, 0] != pairs[e - 1, 0] or length(sub(b, a)) + enough > reach:
            reach = 1.5 * length(sub(b, a)) + enough
            count = gather(solids, a, reach, near)
        room[e] = clearance_along(near[:count], a, b, enough)[0]
        least = clearance + LEAST_SLACK
        clear[e] = (
            room[e] >= least or room[e] > clearance_at(near[:count], b, clearance_at(near[:count], a, least)) - 1e-9
        )
    return room, clear


@compiled
def _roomiest_points(
    solids: Floats, centres: Floats, lows: Floats, highs: Floats, enough: float
) -> tuple[Floats, Floats]:
    points, room, near = np.empty(centres.shape), np.empty(len(centres)), np.empty(solids.shape)
    for i in range(len(centres)):
        centre, low, high = load(centres, i), load(lows, i), load(highs, i)
        count = gather(solids, centre, length(sub(high, low)) + enough, near)
        point = roomiest(near[:count], centre, low, high, (0.0, 0.0, 0.0), enough)
        store(points, i, 0, point)
        room[i] = clearance_at(near[:count], point, enough)
    return points, room


@compiled
def _thread(
    solids: Floats, points: Floats, pairs: Ints, bounds: Floats, sway: float, clearance: float, comfort: float
) -> tuple[Floats, Ints]:
    """The bends (pairs, MOST_BENDS, 3) that make each blocked pair clear, and their count, which is 0 if none do.

    The tightest point of a blocked leg moves up to `sway` metres sideways, and becomes a bend.
    """
    bends, counts = np.empty((len(pairs), MOST_BENDS, 3)), np.empty(len(pairs), np.int64)
    near, ahead, enough = np.empty(solids.shape), np.empty((MOST_BENDS + 1, 3)), clearance + comfort
    for e in range(len(pairs)):
        here, end = load(points, pairs[e, 0]), load(points, pairs[e, 1])
        local = near[: gather(solids, here, length(sub(end, here)) + 4 * sway + enough, near)]
        least = clearance_at(local, end, clearance_at(local, here, clearance + LEAST_SLACK)) - 1e-9
        store(ahead, 0, 0, end)
        top, done = 0, 0
        while top >= 0:
            there = load(ahead, top)
            room, share = clearance_along(local, here, there, enough)
            if room > least:
                if top:
                    store(bends[e], done, 0, there)
                    done += 1
                here, top = there, top - 1
                continue
            x, y, z = tight = add(here, scale(sub(there, here), share))
            low = max(x - sway, bounds[0, 0]), max(y - sway, bounds[0, 1]), max(z - sway, bounds[0, 2])
            high = min(x + sway, bounds[1, 0]), min(y + sway, bounds[1, 1]), min(z + sway, bounds[1, 2])
            bend = roomiest(local, tight, low, high, unit(sub(there, here)), enough)
            if top + done == MOST_BENDS or clearance_at(local, bend, enough) < clearance + LEAST_SLACK:
                done = 0
                break
            top += 1
            store(ahead, top, 0, bend)
        counts[e] = done
    return bends, counts

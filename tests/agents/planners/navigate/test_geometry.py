import numpy as np
import pytest

from agents.planners.navigate.geometry import moves_meet
from agents.planners.navigate.roadmap import COARSE, build_roadmap
from shields import Arena, Box, Cylinder, Region, Sphere
from shields.space.obstacles import distances, pack

SHARES = np.linspace(0, 1, 41)[:, None]


@pytest.mark.parametrize("shape", ["rectangle", "cylinder"])
def test_moves_that_are_said_not_to_meet_keep_apart_and_few_others_do(shape):
    region, rng, said, least = Region(shape=shape), np.random.default_rng(0), [], []
    for a0, a1, b0, b1 in rng.uniform(0, (0.8, 0.8, 1.2), (1500, 4, 3)):
        a1, b1 = a0 if rng.random() < 0.2 else a1, b0 + (a1 - a0) if rng.random() < 0.2 else b1
        said.append(moves_meet(*map(tuple, (a0, a1, b0, b1)), region.packed, region.distance))
        least.append(region.norm((a0 + SHARES * (a1 - a0))[:, None] - (b0 + SHARES * (b1 - b0))).min())
    said, least = np.array(said), np.array(least)
    assert 300 < said.sum() < 1200
    assert least[~said].min() >= region.distance and least[said].max() < 1.15 * region.distance


def test_every_move_of_a_roadmap_keeps_the_clearance_inside_the_arena():
    rng, arena = np.random.default_rng(1), Arena(low=(0, 0, 0), high=(3, 3, 1))
    centres = [tuple(each) for each in rng.uniform(arena.low, arena.high, (15, 3)).tolist()]
    obstacles = (
        *(Sphere(center=each, radius=0.15) for each in centres[:5]),
        *(Box(center=each, size=(0.01, 0.8, 0.5)) for each in centres[5:10]),
        *(Cylinder(center=each, radius=0.02, height=2) for each in centres[10:]),
    )
    points, pairs, slack = build_roadmap(arena, obstacles, Region(), COARSE).moves
    along = points[pairs[:, 0], None] + SHARES * (points[pairs[:, 1]] - points[pairs[:, 0]])[:, None]
    room = distances(pack(obstacles), along.reshape(-1, 3)).reshape(len(pairs), -1).min(axis=1) - 0.19
    assert len(pairs) > 1000 and room.min() > 0 and np.allclose(np.minimum(room, COARSE.comfort), slack, atol=1e-3)
    assert (points >= arena.low).all() and (points <= arena.high).all()

"""What a drone observes: itself, its goal, and its nearest neighbours and obstacles."""

from typing import Annotated

import numpy as np
from pydantic import Field

from sbc_gym.physics.state import Drones
from shields.common import Floats, Ints, Vector, compiled, inlined
from shields.common.settings import Settings
from shields.common.vectors import add, clamp, dot, get, length, load, scale, sub
from shields.space.arena import Arena
from shields.space.obstacles import away_from, solid_at

BOUND = 10.0
"""Every feature is clipped to ± this."""
_OWN = ("goal", "position", "velocity", "reference_offset", "reference_velocity", "acceleration", "jerk")
_OWN_SIZE = 3 * len(_OWN)


class Observation(Settings):
    """Vectors are in the world frame, and bodies are seen through their state estimates.

    goal                 goal - body, m, shortened to `range`
    position             the body in the arena, which spans [-1, 1]
    velocity             of the body, m/s
    reference_offset     reference - body, in tenths of a metre
    reference_velocity   m/s
    acceleration, jerk   of the reference, in units of 5 m/s² and 25 m/s³
    each neighbour       its offset, m; its relative velocity, m/s; its nearness, 1 - distance / range
    each obstacle        the offset of its nearest point, m; its nearness

    The nearest comes first. The slot of one that is absent, or beyond `range`, is all zeros.
    """

    neighbours: Annotated[int, Field(ge=0, le=64)] = 3
    obstacles: Annotated[int, Field(ge=0, le=64)] = 0
    range: Annotated[float, Field(gt=0, le=BOUND)] = 2.0

    @property
    def layout(self) -> dict[str, int]:
        """The length of each part, in order."""
        others = {f"neighbour_{k}": 7 for k in range(self.neighbours)}
        return dict.fromkeys(_OWN, 3) | others | {f"obstacle_{k}": 4 for k in range(self.obstacles)}

    @property
    def size(self) -> int:
        return sum(self.layout.values())

    def of(self, bodies: Drones, reference: Floats, goals: Floats, arena: Arena, solids: Floats) -> np.ndarray:
        """Observations (worlds, drones, size), as float32."""
        return _observe(
            bodies, reference, goals, *arena.low, *arena.high, solids, self.neighbours, self.obstacles, self.range
        )


@compiled
def _observe(
    bodies: Drones,
    reference: Floats,
    goals: Floats,
    x0: float,
    y0: float,
    z0: float,
    x1: float,
    y1: float,
    z1: float,
    solids: Floats,
    neighbours: int,
    obstacles: int,
    reach: float,
) -> np.ndarray:
    worlds, drones = bodies.shape
    out = np.zeros((worlds * drones, _OWN_SIZE + 7 * neighbours + 4 * obstacles), np.float32)
    states, targets = reference.reshape(-1, 12), goals.reshape(-1, 3)
    seen, nearest, squares = np.empty((drones, 6)), np.empty(65, np.int64), np.empty(65)
    for w in range(worlds):
        for i in range(drones):
            body = bodies[w, i]
            seen[i, 0], seen[i, 1], seen[i, 2] = add(get(body.position), get(body.position_error))
            seen[i, 3], seen[i, 4], seen[i, 5] = add(get(body.velocity), get(body.velocity_error))
        for i in range(drones):
            row, here, velocity = w * drones + i, load(seen, i), load(seen, i, 3)
            goal, (x, y, z) = sub(load(targets, row), here), here
            _write(out, row, 0, scale(goal, reach / max(length(goal), reach)))
            _write(
                out, row, 3, (2 * (x - x0) / (x1 - x0) - 1, 2 * (y - y0) / (y1 - y0) - 1, 2 * (z - z0) / (z1 - z0) - 1)
            )
            _write(out, row, 6, velocity)
            _write(out, row, 9, scale(sub(load(states, row), here), 10.0))
            _write(out, row, 12, load(states, row, 3))
            _write(out, row, 15, scale(load(states, row, 6), 1 / 5))
            _write(out, row, 18, scale(load(states, row, 9), 1 / 25))

            count = 0
            for j in range(drones):
                offset = sub(load(seen, j), here)
                if j != i and dot(offset, offset) < reach * reach:
                    count = _rank(nearest, squares, count, neighbours, j, dot(offset, offset))
            for k in range(count):
                column = _OWN_SIZE + 7 * k
                _write(out, row, column, sub(load(seen, nearest[k]), here))
                _write(out, row, column + 3, sub(load(seen, nearest[k], 3), velocity))
                out[row, column + 6] = 1 - np.sqrt(squares[k]) / reach

            count = 0
            for j in range(len(solids) if obstacles else 0):
                offset = away_from(solid_at(solids, j), here)
                if dot(offset, offset) < reach * reach:
                    count = _rank(nearest, squares, count, obstacles, j, dot(offset, offset))
            for k in range(count):
                column = _OWN_SIZE + 7 * neighbours + 4 * k
                _write(out, row, column, scale(away_from(solid_at(solids, nearest[k]), here), -1.0))
                out[row, column + 3] = 1 - np.sqrt(squares[k]) / reach
    return out.reshape(worlds, drones, -1)


@inlined
def _write(out: np.ndarray, row: int, column: int, value: Vector) -> None:
    for axis in range(3):
        out[row, column + axis] = clamp(value[axis], -BOUND, BOUND) if value[axis] == value[axis] else 0.0


@inlined
def _rank(nearest: Ints, squares: Floats, count: int, most: int, index: int, square: float) -> int:
    """Insert into a sorted list that keeps at most `most`, and return its new length."""
    place = count
    while place > 0 and squares[place - 1] > square:
        nearest[place], squares[place] = nearest[place - 1], squares[place - 1]
        place -= 1
    nearest[place], squares[place] = index, square
    return min(count + 1, most)

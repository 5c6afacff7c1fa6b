"""What a drone observes: itself, its goal, and its nearest neighbours, obstacles and movers."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PrivateAttr

from shields.common import Floats, InputError, Ints, Vector, compiled, inlined, unknown
from shields.common.settings import Settings
from shields.common.vectors import dot, length, load, scale, sub
from shields.space.movers import mover_at
from shields.space.obstacles import away_from, solid_at

BOUND = 10.0
"""Every feature is clipped to ± this."""
OWN = ("goal", "position", "velocity", "reference_offset", "reference_velocity", "acceleration", "jerk")
_OWN_SIZE = 3 * len(OWN)
MAX_SLOTS, DEFAULT_MOVERS = 64, 3
Slots = Annotated[int, Field(ge=0, le=MAX_SLOTS)]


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
    each mover           the offset of its nearest point, m; its relative velocity, m/s; its nearness

    The nearest comes first. The slot of one that is absent, or beyond `range`, is all zeros. The task's own terms
    come last.
    """

    neighbours: Slots = 3
    """How many other drones are seen."""
    obstacles: Slots = 0
    movers: Slots | None = None
    """By default as many as the scenario has, up to 3."""
    range: Annotated[float, Field(gt=0, le=BOUND)] = 2.0
    """Metres."""
    _movers: int = 0
    _terms: dict[str, int] = PrivateAttr(default_factory=dict)

    def completed(self, movers: int, terms: Mapping[str, int]) -> "Observation":
        """This observation in a scenario that has that many `movers`, and whose task adds `terms` of those lengths."""
        whole = self.model_copy()
        whole._movers, whole._terms = min(movers, DEFAULT_MOVERS), dict(terms)
        return whole

    @cached_property
    def layout(self) -> dict[str, int]:
        """The length of each part, in order."""
        slots = ("neighbour", self.neighbours, 7), ("obstacle", self.obstacles, 4), ("mover", self._mover_slots, 7)
        others = {f"{kind}_{k}": size for kind, count, size in slots for k in range(count)}
        return dict.fromkeys(OWN, 3) | others | self._terms

    @cached_property
    def size(self) -> int:
        """The length of one drone's observation."""
        return sum(self.layout.values())

    def part(self, name: str) -> slice:
        """The columns of one part of `layout`, as in `observations[:, observation.part("goal")]`."""
        if name not in self.layout:
            raise InputError(unknown("part of the observation", name, self.layout))
        start = sum(list(self.layout.values())[: list(self.layout).index(name)])
        return slice(start, start + self.layout[name])

    def of(
        self,
        estimate: Floats,
        reference: Floats,
        goals: Floats,
        movers: Floats,
        corners: Floats,
        solids: Floats,
        terms: Mapping[str, ArrayLike],
    ) -> np.ndarray:
        """Observations (worlds, drones, size) as float32, from the arrays of `Worlds` and an arena's corners (2, 3)."""
        out, ranking = np.zeros((*goals.shape[:2], self.size), np.float32), np.empty((2, MAX_SLOTS + 1))
        slots = self.neighbours, self.obstacles, self._mover_slots
        _observe(out, estimate, reference, goals, movers, corners, solids, *slots, self.range, ranking)
        if terms:
            columns = as_terms(terms, out.shape[:2])
            if (lengths := {name: value.shape[2] for name, value in columns.items()}) != self._terms:
                raise InputError(f"the task's observation terms changed from the lengths {self._terms} to {lengths}")
            added = np.concatenate([columns[name] for name in self._terms], axis=-1)
            added[np.isnan(added)] = 0.0
            np.clip(added, -BOUND, BOUND, out=out[..., self.size - added.shape[2] :])
        return out

    @cached_property
    def _mover_slots(self) -> int:
        return self._movers if self.movers is None else self.movers


def as_terms(terms: Mapping[str, ArrayLike], shape: tuple[int, ...]) -> dict[str, Floats]:
    """A task's observation terms as arrays (worlds, drones, length), for a batch whose `shape` is (worlds, drones)."""
    if not isinstance(terms, Mapping):
        raise InputError("a task's observation_terms must return a dict from each term's name to its array")
    arrays = {name: np.asarray(value, dtype=float) for name, value in terms.items()}
    for name, array in arrays.items():
        if array.shape[:2] != shape or not array.size:
            wanted = f"(worlds, drones) or (worlds, drones, length), here {shape}"
            raise InputError(f"the observation term '{name}' must have the shape {wanted}; got {array.shape}")
    return {name: array.reshape(*shape, -1) for name, array in arrays.items()}


@compiled
def _observe(
    out: np.ndarray,
    estimate: Floats,
    reference: Floats,
    goals: Floats,
    all_movers: Floats,
    corners: Floats,
    solids: Floats,
    neighbours: int,
    obstacles: int,
    movers: int,
    reach: float,
    ranking: Floats,
) -> None:
    nearest, squares = ranking[0].view(np.int64), ranking[1]
    worlds, drones = goals.shape[:2]
    rows, seen = out.reshape(worlds * drones, -1), estimate.reshape(-1, 6)
    states, targets, moving = reference.reshape(-1, 12), goals.reshape(-1, 3), all_movers.reshape(-1, 8)
    low, span = load(corners, 0), sub(load(corners, 1), load(corners, 0))
    across = 2 / span[0], 2 / span[1], 2 / span[2]
    for row in range(worlds * drones):
        w, here, velocity = row // drones, load(seen, row), load(seen, row, 3)
        goal, (x, y, z) = sub(load(targets, row), here), sub(here, low)
        _write(rows, row, 0, scale(goal, reach / max(length(goal), reach)))
        _write(rows, row, 3, (x * across[0] - 1, y * across[1] - 1, z * across[2] - 1))
        _write(rows, row, 6, velocity)
        _write(rows, row, 9, scale(sub(load(states, row), here), 10.0))
        _write(rows, row, 12, load(states, row, 3))
        _write(rows, row, 15, scale(load(states, row, 6), 1 / 5))
        _write(rows, row, 18, scale(load(states, row, 9), 1 / 25))

        count, column = 0, _OWN_SIZE
        for j in range(w * drones, (w + 1) * drones):
            offset = sub(load(seen, j), here)
            if j != row and dot(offset, offset) < reach * reach:
                count = _rank(nearest, squares, count, neighbours, j, dot(offset, offset))
        for k in range(count):
            _write(rows, row, column + 7 * k, sub(load(seen, nearest[k]), here))
            _write(rows, row, column + 7 * k + 3, sub(load(seen, nearest[k], 3), velocity))
            rows[row, column + 7 * k + 6] = 1 - np.sqrt(squares[k]) / reach

        count, column = 0, column + 7 * neighbours
        for j in range(len(solids) if obstacles else 0):
            offset = away_from(solid_at(solids, j), here)
            if dot(offset, offset) < reach * reach:
                count = _rank(nearest, squares, count, obstacles, j, dot(offset, offset))
        for k in range(count):
            _write(rows, row, column + 4 * k, scale(away_from(solid_at(solids, nearest[k]), here), -1.0))
            rows[row, column + 4 * k + 3] = 1 - np.sqrt(squares[k]) / reach

        count, column = 0, column + 4 * obstacles
        for j in range(w * all_movers.shape[1], (w + 1) * all_movers.shape[1]):
            offset = away_from(mover_at(moving, j)[1], here)
            if dot(offset, offset) < reach * reach:
                count = _rank(nearest, squares, count, movers, j, dot(offset, offset))
        for k in range(count):
            _write(rows, row, column + 7 * k, scale(away_from(mover_at(moving, nearest[k])[1], here), -1.0))
            _write(rows, row, column + 7 * k + 3, sub(load(moving, nearest[k], 3), velocity))
            rows[row, column + 7 * k + 6] = 1 - np.sqrt(squares[k]) / reach


@inlined
def _write(out: np.ndarray, row: int, column: int, value: Vector) -> None:
    x, y, z = value
    out[row, column], out[row, column + 1], out[row, column + 2] = _bounded(x), _bounded(y), _bounded(z)


@inlined
def _bounded(value: float) -> float:
    """`value` clipped to the bound, or 0 for NaN. Nearly every value is inside, so that test comes first."""
    return value if abs(value) <= BOUND else BOUND if value > 0.0 else -BOUND if value < 0.0 else 0.0


@inlined
def _rank(nearest: Ints, squares: Floats, count: int, most: int, index: int, square: float) -> int:
    """Insert into a sorted list that keeps at most `most`, and return its new length."""
    place = count
    while place > 0 and squares[place - 1] > square:
        nearest[place], squares[place] = nearest[place - 1], squares[place - 1]
        place -= 1
    nearest[place], squares[place] = index, square
    return min(count + 1, most)

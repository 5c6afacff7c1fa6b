"""What all shields share: their interface and the checks on what they are given."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from shields.common import Bools, Floats, InputError, ReadOnly, as_floats, compiled
from shields.common.settings import MAX_COORDINATE
from shields.common.vectors import load, sub
from shields.model.integrator import advance, at_rest
from shields.qp.solvers import load_sparse_solver
from shields.result import ShieldResult, Start
from shields.space.arena import Arena
from shields.space.movers import Movers, pack_movers
from shields.space.obstacles import Obstacle, distances, pack
from shields.space.region import Norm, Region, fourth_power

MAX_DRONES = 4096
WARM_UP_PERIODS = 25
ROUNDING = 1e-10
"""Metres by which a state may be inside a boundary and still count as on it. A start gets a quarter of that."""


class Shield(ReadOnly, ABC):
    """Filters the snap commands of one team (drones, ...) or of a batch of teams (worlds, drones, ...)."""

    sees_bodies: ClassVar[bool] = False
    """Whether `filter` takes `bodies` and `movers`. A shield that cannot use them refuses them."""
    _read_only: ClassVar[tuple[str, ...]] = ("region", "arena", "obstacles", "dt")

    def __init__(self, region: Region | None, arena: Arena | None, obstacles: Sequence[Obstacle], dt: float) -> None:
        if not 1e-3 <= dt <= 0.5:
            raise InputError(f"dt must be between 0.001 and 0.5 s, got {dt}")
        self.region = region or Region()
        self.arena = arena
        self.obstacles = tuple(obstacles)
        self.dt = float(dt)
        self._solids = pack(self.obstacles)
        self._shape: tuple[int, ...] = ()
        self._nobody: Bools = np.zeros((0, 0), dtype=bool)

    def reset(self, state: ArrayLike, worlds: Sequence[int] | None = None) -> Start:
        """Begin a flight from flat states (drones, 4, 3): position, velocity, acceleration and jerk.

        With a batch (worlds, drones, 4, 3), `worlds` lists the ones that start again; by default all do.
        A start that overlaps, or lies outside the arena or in an obstacle's clearance, raises `InputError`.
        """
        state = as_floats(state, "state")
        if state.ndim not in (3, 4) or state.shape[-2:] != (4, 3) or not state.size:
            raise InputError(f"state must have shape (drones, 4, 3) or (worlds, drones, 4, 3), got {state.shape}")
        if state.shape[-3] > MAX_DRONES:
            raise InputError(f"a team has at most {MAX_DRONES} drones, got {state.shape[-3]}")
        if worlds is not None and state.shape != self._shape:
            raise InputError(f"reset all worlds of a batch of shape {state.shape} before resetting some of them")
        batch = state.reshape(-1, *state.shape[-3:])
        chosen = list(range(len(batch)) if worlds is None else worlds)
        if not all(np.issubdtype(type(world), np.integer) and 0 <= world < len(batch) for world in chosen):
            raise InputError(f"worlds must list indices from 0 to {len(batch) - 1}, got {chosen}")
        for world in chosen:
            problems = self._start_problems(batch[world])
            if problems:
                more = f"; and {len(problems) - 5} more" if len(problems) > 5 else ""
                place = f" in world {world}" if len(batch) > 1 else ""
                raise InputError(f"unsafe start{place}: {'; '.join(problems[:5])}{more}")
        if state.shape != self._shape:
            self._shape = ()  # Until there is room for the new one.
            self._allocate(*batch.shape[:2])
            self._shape, self._nobody = state.shape, np.zeros(batch.shape[:2], dtype=bool)
        return self._reset(batch, [int(world) for world in chosen])

    def filter(
        self,
        state: ArrayLike,
        snap: ArrayLike,
        hold: ArrayLike | None = None,
        *,
        bodies: ArrayLike | None = None,
        movers: Movers | None = None,
    ) -> ShieldResult:
        """The snap nearest to `snap` (drones, 3) that is safe to hold for one period from `state` (drones, 4, 3).

        Drones marked in `hold` (drones,) brake and stay still, and the others do all the avoiding.
        The first call resets the shield to `state` if `reset` has not been called.
        """
        state, snap = as_floats(state, "state"), as_floats(snap, "snap")
        if not self._shape:
            self.reset(state)
        team = self._shape[:-2]
        if state.shape != self._shape or snap.shape != (*team, 3):
            raise InputError(
                f"for the {team[-1]} drones of the last reset, state must have shape {self._shape} and snap "
                f"{(*team, 3)}; got {state.shape} and {snap.shape}"
            )
        held = self._nobody
        if hold is not None:
            hold = np.asarray(hold)
            if hold.dtype != bool or hold.shape not in (team, team[-1:]):
                raise InputError(f"hold must be booleans of shape {team}, got {hold.dtype} of shape {hold.shape}")
            held = np.ascontiguousarray(held | hold)
        if bodies is not None or movers is not None:
            if not self.sees_bodies:
                raise InputError(f"{type(self).__name__} cannot use bodies or movers. Use CertifiedShield")
            if bodies is not None and as_floats(bodies, "bodies").shape != (*team, 2, 3):
                raise InputError(f"bodies must have shape {(*team, 2, 3)}, got {np.shape(bodies)}")
            if movers is not None:
                pack_movers(movers, len(held))
        if len(team) == 2:
            result = self._filter(state, snap, held)
        else:
            result = self._filter(state[None], snap[None], held)
            result = ShieldResult(result.snap[0], result.correction[0], result.causes[0], result.active)
        result.body_margin = np.full(team, np.nan)
        return result

    def warm_up(self) -> None:
        """Compile and load all that `filter` can need, so that no call in a real-time loop pauses for it.

        It changes nothing in this shield: a twin flies the outer two of three drones into the middle one.
        """
        twin, state = self._twin(), at_rest([(0.0, 0.0, 0.0), (0.26, 0.0, 0.0), (0.52, 0.0, 0.0)])
        for _ in range(WARM_UP_PERIODS):
            state = advance(state, twin.filter(state, [(150.0, 0.0, 0.0), (0.0, 0.0, 0.0), (-150.0, 0.0, 0.0)]).snap)
        load_sparse_solver()

    @abstractmethod
    def _twin(self) -> "Shield":
        """A new shield of this kind with this one's solver, and otherwise the default settings."""

    @abstractmethod
    def _allocate(self, worlds: int, drones: int) -> None:
        """Make room for a batch of a new size."""

    @abstractmethod
    def _reset(self, state: Floats, worlds: list[int]) -> Start:
        """Start some worlds of a checked batch (worlds, drones, 4, 3) again."""

    @abstractmethod
    def _filter(self, state: Floats, snap: Floats, hold: Bools) -> ShieldResult:
        """`filter` on a batch whose shapes are checked, but not its values."""

    def _start_problems(self, team: Floats) -> list[str]:
        position, region = np.ascontiguousarray(team[:, 0]), self.region
        if not np.abs(team).max() <= MAX_COORDINATE:
            wild = np.flatnonzero(~(np.abs(team) <= MAX_COORDINATE).all(axis=(1, 2)))
            return [f"drone {i} has a state that is not finite or beyond {MAX_COORDINATE:g}" for i in wild]
        problems = [
            f"drones {i} and {j} are {region.norm(position[i] - position[j]):.4g} m apart, under {region.distance:g}"
            for i, j in _overlaps(position, region.packed, region.distance - ROUNDING / 4)
        ]
        if self.arena is not None:
            beyond = np.maximum(self.arena.low - position, position - self.arena.high).max(axis=1)
            problems += [
                f"drone {i} at {position[i].round(3).tolist()} is outside the arena"
                for i in np.flatnonzero(beyond > ROUNDING / 4)
            ]
        if self.obstacles:
            gaps = distances(self._solids, position)
            problems += [
                f"drone {i} is {gaps[i, k]:.4g} m from obstacle {k}, under {region.clearance:g}"
                for i, k in np.argwhere(gaps < region.clearance - ROUNDING / 4)
            ]
        return problems


@compiled
def _overlaps(position: Floats, norm: Norm, distance: float) -> list[tuple[int, int]]:
    """The first thousand pairs that are closer than `distance`."""
    found = [(0, 0) for _ in range(0)]
    for i in range(len(position)):
        for j in range(i + 1, len(position)):
            if fourth_power(sub(load(position, i), load(position, j)), norm) < distance**4 and len(found) < 1000:
                found.append((i, j))
    return found

"""What all shields share: their interface and the checks on what they are given."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from shields.common import Bools, Floats, InputError, ReadOnly, as_floats
from shields.model.integrator import advance, at_rest
from shields.qp.solvers import load_sparse_solver
from shields.result import ShieldResult, Start
from shields.space.arena import Arena
from shields.space.movers import Movers, pack_movers
from shields.space.obstacles import Obstacle, Shape, pack
from shields.space.region import Region
from shields.space.starts import check_starts

MAX_DRONES = 4096
WARM_UP_PERIODS = 25


def expect(name: str, value: object, kind: Any, words: str) -> None:
    """Raise an `InputError` unless the setting `name` is of a `kind`, which `words` describe."""
    if not isinstance(value, kind):
        raise InputError(f"got {value!r}, but {name} must be {words}")


class Shield(ReadOnly, ABC):
    """Filters the snap commands of one team (drones, ...) or of a batch of teams (worlds, drones, ...)."""

    sees_bodies: ClassVar[bool] = False
    """Whether `filter` takes `bodies` and `movers`. A shield that cannot use them refuses them."""
    _read_only: ClassVar[tuple[str, ...]] = ("region", "arena", "obstacles", "dt")

    def __init__(self, region: Region | None, arena: Arena | None, obstacles: Sequence[Obstacle], dt: float) -> None:
        if not 1e-3 <= dt <= 0.5:
            raise InputError(f"dt must be between 0.001 and 0.5 s, got {dt}")
        expect("region", region, Region | None, "a shields.Region, such as Region(distance=0.3)")
        expect("arena", arena, Arena | None, "a shields.Arena or None")
        if isinstance(obstacles, Shape) or not isinstance(obstacles, Iterable):
            raise InputError(f"obstacles must be a list, got {obstacles!r}")
        self.obstacles = tuple(obstacles)
        for each in self.obstacles:
            expect("an obstacle", each, Shape, "a shape such as shields.Sphere. A Mover goes to filter, as movers=")
        self.region = region or Region()
        self.arena = arena
        self.dt = float(dt)
        self._solids = pack(self.obstacles)
        self._shape: tuple[int, ...] = ()
        self._nobody: Bools = np.zeros((0, 0), dtype=bool)

    def reset(self, state: ArrayLike, worlds: Sequence[int] | None = None) -> Start:
        """Begin a flight, and forget all that was kept from the last.

        Args:
            state: (drones, 4, 3) position, velocity, acceleration and jerk, or a batch (worlds, drones, 4, 3).
            worlds: The worlds of a batch that start again. By default all do.

        Returns:
            Whether the guarantee covers this start, as `.certified`, and if not, for whom it fails.

        Raises:
            InputError: Drones overlap, or one lies outside the arena or inside an obstacle's clearance.
        """
        state = as_floats(state, "state")
        if state.ndim not in (3, 4) or state.shape[-2:] != (4, 3) or not state.size:
            raise InputError(f"state must have shape (drones, 4, 3) or (worlds, drones, 4, 3), got {state.shape}")
        if state.shape[-3] > MAX_DRONES:
            raise InputError(f"a team has at most {MAX_DRONES} drones, got {state.shape[-3]}")
        if worlds is not None and state.shape != self._shape:
            raise InputError(f"reset all worlds of a batch of shape {state.shape} before resetting some of them")
        batch = state.reshape(-1, *state.shape[-3:])
        chosen = np.arange(len(batch)) if worlds is None else np.array(list(worlds))
        indices = chosen.ndim == 1 and chosen.dtype.kind in "iu"
        if len(chosen) and not (indices and 0 <= chosen.min() <= chosen.max() < len(batch)):
            raise InputError(f"worlds must list indices from 0 to {len(batch) - 1}, got {chosen.tolist()}")
        chosen = chosen.astype(np.int64)
        check_starts(batch, chosen, self.region, self.arena, self._solids)
        if state.shape != self._shape:
            self._shape = ()  # Until there is room for the new one.
            self._allocate(*batch.shape[:2])
            self._shape, self._nobody = state.shape, np.zeros(batch.shape[:2], dtype=bool)
        return self._reset(batch, chosen.tolist())

    def filter(
        self,
        state: ArrayLike,
        snap: ArrayLike,
        hold: ArrayLike | None = None,
        *,
        bodies: ArrayLike | None = None,
        movers: Movers | None = None,
    ) -> ShieldResult:
        """The snap nearest to `snap` that is safe to hold for one period. The first call resets to `state`.

        For a batch of teams, every array has a leading axis of worlds.

        Args:
            state: (drones, 4, 3) the *references*: position, velocity, acceleration and jerk, in SI units. Each must be
                `advance(state, result.snap)` of the last call, and never a measurement: those go in `bodies`.
            snap: (drones, 3) the wanted snap, m/s⁴. A drone whose snap is NaN or infinite brakes.
            hold: (drones,) booleans. These drones brake and stay still, and the others do all the avoiding.
            bodies: (drones, 2, 3) measured position and velocity. Margins widen by the bodies' errors, and drones that
                lack room back away. A row that is not finite counts as not measured. A body more than 0.5 m from
                its reference is not avoided: hold that drone, and pass its body as a mover.
            movers: A list of `Mover`s, one such list for each world, or an array (movers, 8) of `Mover.packed` rows.
                Drones keep out of their way. One whose position is not finite is absent, so while a tracker has lost
                sight of it, pass its last position. One whose velocity is not finite stands still.

        Returns:
            The safe snap, what changed it, and each body's margin.

        Raises:
            InputError: A shape does not fit the last reset, or this shield cannot use `bodies` or `movers`.

        Warns:
            UserWarning: Once, if the states given to a `CertifiedShield` look measured.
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
        if not self.sees_bodies and (bodies is not None or movers is not None):
            raise InputError(f"{type(self).__name__} cannot use bodies or movers. Use CertifiedShield")
        seen = None if bodies is None else as_floats(bodies, "bodies")
        if seen is not None and seen.shape != (*team, 2, 3):
            raise InputError(f"bodies must have shape {(*team, 2, 3)}: position and velocity; got {seen.shape}")
        packed = None if movers is None else pack_movers(movers, len(held))
        if len(team) == 2:
            return self._filter(state, snap, held, seen, packed)
        one = self._filter(state[None], snap[None], held, None if seen is None else seen[None], packed)
        return ShieldResult(one.snap[0], one.correction[0], one.causes[0], one.active, one.body_margin[0])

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
    def _filter(
        self, state: Floats, snap: Floats, hold: Bools, bodies: Floats | None, movers: Floats | None
    ) -> ShieldResult:
        """`filter` on a batch whose shapes are checked, but not its values."""

"""The certified shield's interface, and the order of its steps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from shields.base import ROUNDING, Shield
from shields.certified.deadlock import nudge
from shields.certified.enforce import enforce, write_answer
from shields.certified.groups import form_groups
from shields.certified.projection import predict
from shields.certified.records import MEMBER, MODEL, ROW, Records
from shields.certified.rows import NO_PLANE, find_rows, read_team
from shields.certified.solver_calls import solve_groups
from shields.common import Bools, Floats, InputError, Ints, compiled
from shields.model.envelope import Envelope
from shields.model.integrator import PERIOD
from shields.model.stop_point import stop_point
from shields.qp.solvers import Solver, make_solver
from shields.result import Cause, Reason, ShieldResult, Start
from shields.space.arena import Arena
from shields.space.obstacles import Obstacle
from shields.space.region import Region

DEFAULT_GAMMA = 0.3
MOST_SWEEPS = 600


class CertifiedShield(Shield):
    """Keeps references apart, inside the arena, clear of obstacles and inside the envelope, at all times.

    With `u` the velocity of each drone's stop point, it minimises |u - u_wanted|² subject to |u| <= envelope.speed and,
    for each near pair with certificate `n` and stop points `s`,

        n · (u_A - u_B) dt >= -gamma (n · (s_A - s_B) - Ds)

    Walls and obstacles are rows of the same kind on one drone. `u = 0` meets every row, so the QP is always feasible.

    `envelope` is an `Envelope` or a preset's name. `solver` is `proxsuite`, an installed qpsolvers back end, or a
    function of a `shields.qp.Problem`. With `resolve_deadlock`, a drone that stays blocked is turned to its right.
    """

    sees_bodies = True
    _read_only = (*Shield._read_only, "budget", "envelope", "stop_point", "gamma", "solver", "resolve_deadlock")

    def __init__(
        self,
        *,
        region: Region | None = None,
        envelope: Envelope | str = "default",
        arena: Arena | None = None,
        obstacles: Sequence[Obstacle] = (),
        gamma: float = DEFAULT_GAMMA,
        solver: str | Solver = "proxsuite",
        resolve_deadlock: bool = True,
        budget: float = 1.0,
        dt: float = PERIOD,
    ) -> None:
        super().__init__(region, arena, obstacles, dt)
        if not 0 < gamma <= 1:
            raise InputError(f"gamma must be above 0 and at most 1, got {gamma}")
        self.envelope = Envelope.preset(envelope) if isinstance(envelope, str) else envelope
        self.stop_point = stop_point(self.envelope.rate, self.dt)
        self.gamma, self.solver, self.resolve_deadlock = gamma, solver, resolve_deadlock
        self.budget = budget
        self._solve = make_solver(solver)
        self._model = model = np.zeros(1, MODEL)
        for name in ("matrix", "feedback", "gain"):
            model[name] = getattr(self.stop_point, name)
        model["speed"], model["gamma"], model["dt"] = self.envelope.speed, gamma, dt
        model["norm"], model["distance"] = self.region.packed, self.region.distance
        model["clearance"], model["resolve_deadlock"] = self.region.clearance, resolve_deadlock
        self.move_walls(arena)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "arena" and name in vars(self):
            return self.move_walls(value)
        return super().__setattr__(name, value)

    def move_walls(self, arena: Arena | None) -> None:
        """Change the arena in flight. A drone that could not stop inside the new one brakes, flagged `UNCERTIFIED`."""
        vars(self)["arena"] = arena
        self._model["low"], self._model["high"] = (arena.low, arena.high) if arena else (-np.inf, np.inf)

    def _twin(self) -> Shield:
        return CertifiedShield(solver=self._solve)

    def _allocate(self, worlds: int, drones: int) -> None:
        # Sized for the worst case, but the system commits only the pages that near pairs touch.
        slots = drones * (drones - 1) // 2 + drones * len(self.obstacles)
        self._members = np.zeros((worlds, drones), MEMBER)
        self._planes = np.zeros((worlds, slots, 3))
        self._rows = np.zeros(slots, ROW)
        self._active = np.zeros((worlds * (slots + 3 * drones), 4), np.int64)

    def _reset(self, state: Floats, worlds: list[int]) -> Start:
        failures: list[Reason] = []
        for w in worlds:
            team = self._members[w]
            count = _restart(self._model, team, self._planes[w], self._rows, self._solids, state, self._nobody, w)
            if team["causes"].any():
                failures += self._failures(team, self._rows[:count])
        return Start(tuple(failures))

    def _failures(self, team: Records, rows: Records) -> list[Reason]:
        beyond = np.stack([self._model["low"] - team["least"], team["most"] - self._model["high"]], axis=-1)
        walls = np.argwhere(beyond.reshape(-1, 6) > ROUNDING).tolist()
        lost = rows[rows["limit"] == NO_PLANE][["cause", "drone", "other"]].tolist()
        return [Reason(Cause(cause), *pair) for cause, *pair in lost] + [Reason(Cause.WALL, *wall) for wall in walls]

    def _filter(self, state: Floats, snap: Floats, hold: Bools) -> ShieldResult:
        out, causes = np.empty((*hold.shape, 4)), np.empty(hold.shape, np.int64)
        arrays = self._model, self._members, self._planes, self._rows, self._solids, state, snap, hold, out, causes
        w, rows, active = _advance(*arrays, self._active, 0, -1, 0)
        while w < len(state):
            solve_groups(self._members[w], self._rows[:rows], self._solve)
            w, rows, active = _advance(*arrays, self._active, w, rows, active)
        return ShieldResult(out[..., :3].copy(), out[..., 3], causes, self._active[:active].copy())


@compiled
def _restart(
    model: Records, team: Records, planes: Floats, rows: Records, solids: Floats, state: Floats, nobody: Bools, w: int
) -> int:
    """Forget a world's past and look for its certificates. Returns its count of rows."""
    for slot in range(len(planes)):
        if planes[slot, 0] or planes[slot, 1] or planes[slot, 2]:
            planes[slot] = 0.0
    for i in range(len(team)):
        team[i].sweep, team[i].turn = i, 0.0
        team[i].anchors[:] = np.inf
    read_team(model[0], team, state, np.zeros((w + 1, len(team), 3)), nobody, w)
    return find_rows(model[0], team, solids, planes, rows)


@compiled
def _advance(
    models: Records,
    members: Records,
    planes: Floats,
    table: Records,
    solids: Floats,
    state: Floats,
    snap: Floats,
    hold: Bools,
    out: Floats,
    causes: Ints,
    active: Ints,
    start: int,
    count: int,
    noted: int,
) -> tuple[int, int, int]:
    """Filter worlds from `start` until one needs the solver. Returns that world, its rows, and the rows in `active`.

    With `count >= 0`, world `start` has that many rows and is resumed after the solver.
    """
    model = models[0]
    for w in range(start, len(members)):
        team = members[w]
        if count < 0:
            finite = read_team(model, team, state, snap, hold, w)
            count = find_rows(model, team, solids, planes[w], table) if finite else 0
            nudge(team, table[:count])
            predict(team, table[:count], MOST_SWEEPS)
            for i in range(len(team)):
                team[i].group = i
        rows = table[:count]
        if form_groups(team, rows):
            return w, count, noted
        enforce(team, rows)
        noted, count = write_answer(model, team, rows, snap, w, out, causes, active, noted), -1
    return len(members), 0, noted

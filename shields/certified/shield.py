"""The certified shield's interface."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from shields.base import Shield, expect
from shields.certified.moving_start import certify_start
from shields.certified.records import MEMBER, MODEL, OTHER_SOLVER, PROJECTION, PROXSUITE, ROW, SLOT
from shields.certified.solving.solver_calls import solve_groups
from shields.certified.step import FRESH, filter_worlds
from shields.certified.tuning import Allowances, Caution
from shields.common import Bools, Floats, InputError
from shields.model.envelope import Envelope
from shields.model.integrator import PERIOD, at_rest
from shields.model.stop_point import stop_point
from shields.qp.solvers import Solver, make_solver
from shields.result import Reason, ShieldResult, Start
from shields.space.arena import Arena
from shields.space.movers import PACKED
from shields.space.obstacles import Obstacle
from shields.space.region import Region

DEFAULT_GAMMA = 0.3
MAX_BUDGET = 10_000.0
MEASURED_STATE = (
    "filter was given a state that does not follow from its last answer, as a measured one would not. Then nothing is "
    "guaranteed, and noise of 1 mm stalls drones that are close. Pass the reference, advance(state, result.snap), and "
    "give what you measure as bodies=. shields.Guard does both for you. After moving drones on purpose, call reset"
)
_NO_BODIES, _NO_MOVERS = np.zeros((0, 0, 2, 3)), np.zeros((1, 0, PACKED))


class CertifiedShield(Shield):
    """Keeps references apart, inside the arena, clear of obstacles and inside the envelope, at all times.

    With `u` the velocity of each drone's stop point, it minimises |u - u_wanted|² subject to |u| <= envelope.speed and,
    for each near pair with certificate `n` and stop points `s`,

        n · (u_A - u_B) dt >= -gamma (n · (s_A - s_B) - Ds)

    Walls and obstacles are rows of the same kind on one drone. `u = 0` meets every row, so the QP is always feasible.
    Measured bodies and movers only tighten it. docs/safety.md has the proof. One shield serves one thread at a time.

    Args:
        region: The safety distance between drones, its norm, and the clearance from obstacles and movers.
        envelope: An `Envelope`, or the name of a preset: `gentle`, `default` or `agile`.
        arena: The walls and the floor, if any. Of all these settings, only `arena` can be assigned to later.
        obstacles: `Sphere`s, `Box`es and `Cylinder`s that stand still.
        gamma: The share, above 0 and at most 1, of its remaining room that a stop point may use in one period.
        solver: `proxsuite` solves every group of coupled drones that fits the budget. `projection` is faster: it
            accepts the row-by-row method's answer when its residuals prove it optimal, and leaves the rest to
            proxsuite. An installed qpsolvers back end, or a function of a `shields.qp.Problem`, has no budget.
        resolve_deadlock: Whether a drone that stays blocked is turned to its right.
        budget: Scales the work that one call may spend on one team's optimum. When it runs out the answer is still
            safe, and is flagged `Cause.INEXACT`.
        dt: Seconds for which each snap is held.

    Raises:
        InputError: A setting is out of range, or names an unknown envelope or solver.
    """

    sees_bodies = True
    _read_only = (*Shield._read_only, "envelope", "stop_point", "gamma", "solver", "resolve_deadlock", "budget")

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
        if not 0 <= budget <= MAX_BUDGET:
            raise InputError(f"budget must be from 0 to {MAX_BUDGET:,.0f}, got {budget}")
        expect("envelope", envelope, Envelope | str, "a shields.Envelope or a preset's name")
        self.envelope = Envelope.preset(envelope) if isinstance(envelope, str) else envelope
        self.stop_point = stop_point(self.envelope.rate, self.dt)
        self.gamma, self.solver, self.resolve_deadlock, self.budget = gamma, solver, resolve_deadlock, budget
        kind = {"projection": PROJECTION, "proxsuite": PROXSUITE}.get(str(solver).lower(), OTHER_SOLVER)
        self._own_solver = make_solver(solver) if kind == OTHER_SOLVER else None
        self._solver_calls, self._resets, self._warned = 0, 0, False
        self._model = model = np.zeros(1, MODEL)
        for name in ("matrix", "feedback", "gain"):
            model[name] = getattr(self.stop_point, name)
        for name, value in Caution()._asdict().items():
            model[name] = value
        model["retreat_rate"] = min(Caution().retreat_rate, 1 / self.dt)  # Any faster would overshoot in one period.
        for name, value in Allowances()._asdict().items():
            model[name] = budget * value
        model["speed"], model["gamma"], model["dt"] = self.envelope.speed, gamma, dt
        model["norm"], model["distance"] = self.region.packed, self.region.distance
        model["clearance"], model["resolve_deadlock"] = self.region.clearance, resolve_deadlock
        model["solver"] = kind
        self.move_walls(arena)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "arena" and name in vars(self):
            return self.move_walls(value)
        return super().__setattr__(name, value)

    @property
    def solver_calls(self) -> int:
        """How many groups this shield has handed to proxsuite, or to the solver that stands in for it."""
        return self._solver_calls

    def move_walls(self, arena: Arena | None) -> None:
        """Change the arena in flight. A drone that could not stop inside the new one brakes, flagged `UNCERTIFIED`.

        Args:
            arena: The new walls, or None for none.
        """
        expect("arena", arena, Arena | None, "a shields.Arena or None")
        vars(self)["arena"] = arena
        self._model["low"], self._model["high"] = (arena.low, arena.high) if arena else (-np.inf, np.inf)
        self._model["floor"] = arena.low[2] if arena else 0.0

    def _twin(self) -> Shield:
        twin = CertifiedShield(solver=self._own_solver or (lambda problem: problem.target))
        moving = at_rest([(0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (2.0, 0.0, 0.0)])
        moving[:, 1] = 0.1
        twin.reset(moving)
        return twin

    def _allocate(self, worlds: int, drones: int) -> None:
        # Sized for the worst case, but the system commits only the pages that near pairs touch.
        self._slots = np.zeros((worlds, drones * (drones - 1) // 2 + drones * len(self.obstacles)), SLOT)
        self._members, self._blank = np.zeros((worlds, drones + 1), MEMBER), np.zeros(drones + 1, MEMBER)
        self._blank["sweep"], self._blank["anchors"], self._blank["points"][:drones] = range(drones + 1), np.inf, np.nan
        self._make_room(0)

    def _make_room(self, movers: int) -> None:
        (worlds, slots), drones = self._slots.shape, len(self._blank) - 1
        self._rows = np.zeros(slots + 2 * drones * movers, ROW)
        self._active = np.zeros((worlds * (slots + drones * (3 + movers)), 4), np.int64)
        self._most_movers = movers

    def _reset(self, state: Floats, worlds: list[int]) -> Start:
        self._resets += 1
        self._blank["episode"] = self._resets
        self._members.view(np.uint8)[worlds] = self._blank.view(np.uint8)  # Records are copied field by field.
        failures: list[Reason] = []
        # A team at rest has all its points at its positions, which `reset` has checked.
        for k in np.flatnonzero(state[worlds, :, 1:].any(axis=(1, 2, 3))):
            team, slots = self._members[worlds[k]], self._slots[worlds[k]]
            failures += certify_start(self._model, team, self._solids, slots, self._rows, state[worlds[k]])
        return Start(tuple(failures))

    def _filter(
        self, state: Floats, snap: Floats, hold: Bools, bodies: Floats | None, movers: Floats | None
    ) -> ShieldResult:
        bodies, movers = _NO_BODIES if bodies is None else bodies, _NO_MOVERS if movers is None else movers
        if movers.shape[1] > self._most_movers:
            self._make_room(movers.shape[1])
        safe, correction, margins = np.empty(snap.shape), np.empty(hold.shape), np.empty(hold.shape)
        causes = np.empty(hold.shape, np.int64)
        kept = self._model, self._members, self._slots, self._rows, self._solids
        arrays = *kept, state, snap, hold, bodies, movers, safe, correction, causes, margins, self._active
        w, rows, noted, measured = filter_worlds(*arrays, 0, FRESH, 0)
        while w < len(state):
            self._solver_calls += solve_groups(self._members[w], self._rows[:rows], self._own_solver)
            w, rows, noted, later = filter_worlds(*arrays, w, rows, noted)
            measured |= later
        if measured and not self._warned:
            self._warned = True
            warnings.warn(MEASURED_STATE, stacklevel=3)
        return ShieldResult(safe, correction, causes, self._active[:noted].copy(), margins)

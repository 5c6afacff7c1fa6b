"""The shield of Wang, Ames and Egerstedt (2017), as published."""

from collections.abc import Sequence

import numpy as np

from shields.base import Shield
from shields.common import Bools, Floats, InputError, Ints
from shields.ecbf.barriers import PAIR, failed_conditions, make_barriers
from shields.ecbf.qp import rectify
from shields.ecbf.rows import BRAKING, LIMIT, build_rows, screen
from shields.model.integrator import PERIOD
from shields.model.poles import DEFAULT_POLES, four_poles, place_poles
from shields.qp.solvers import Solver, make_solver
from shields.result import Cause, Reason, ShieldResult, Start
from shields.space.arena import Arena
from shields.space.obstacles import Obstacle
from shields.space.region import ROUNDING, Region

DEFAULT_SNAP_LIMIT = 30_000.0
"""m/s⁴ on each axis. The paper gives none. Its two-drone example needs about 23,000 at the default poles."""
NO_LIMIT = 1e100
"""Stands for no bound, and keeps every square finite."""


class EcbfShield(Shield):
    """The paper's exponential control barrier function shield. Each period it solves

        minimise |snap - wanted|²   subject to   |snap of drone i| <= snap_limit[i] on each axis
                                                 h'''' + K · (h, h', h'', h''') >= 0 for each pair

    where h = |offset|⁴ - Ds⁴ in the region's norm and K = `place_poles(poles)`. `poles` is one decay rate in 1/s or
    four. `snap_limit` is one number in m/s⁴, one for each drone, or None for no bound.

    The paper proves separation in continuous time, from a start that `reset` certifies, for as long as the QP is
    feasible. Snap held for `dt` is outside that proof, and a snap bound can make the QP infeasible, so **this shield
    can let drones closer than Ds**. Nor does it bound speed or tilt. `CertifiedShield` has none of these gaps.

    The paper has no walls or obstacles; they get rows of the same kind. A wall's h is the distance to it. An obstacle's
    is a quartic around it and its clearance: exact for a sphere, and roomier than a box or a cylinder, whose corners
    it must hold. `reset` does not certify a start inside that room.

    What happens on a fault:

    - `INFEASIBLE`: the drones that share the conflicting rows fly the snap, inside their bounds, that breaks the rows
      least. It minimises the squared shortfalls of the unit rows plus 0.01 × the squared change to the clipped
      command, to the accuracy of 1,000 sweeps of Hildreth's method. The other drones still get their optimum.
    - `SOLVER`: the QP is feasible, but the solver gave no answer that meets its rows to 1e-7 of its scale. The group
      flies 1,000 sweeps' approach to the feasible snap nearest the clipped command.
    - `INEXACT`: the group is too large for the bound on work, so it flies that approach, which may break rows.
    - `HOLD`, `INVALID`: the drone brakes with the first three poles, slowed if its bound needs it. The others avoid it.
    - `UNCERTIFIED`: its state is not finite. It brakes on the axes that are, and the others ignore it.

    A tight bound can also destabilise a tracker with fast poles, as clipping does to any chain of integrators.
    In a QP, a command beyond 100 × its drone's bound is first shortened to that, in the same direction.

    Args:
        region, arena, obstacles, dt: As for `CertifiedShield`.
        poles, snap_limit: See above.
        solver: `proxsuite`, an installed qpsolvers back end, or a function of a `shields.qp.Problem`. This shield
            proves no answer by projection, so `projection` leaves every group to proxsuite.

    Raises:
        InputError: A setting is out of range, or the solver is unknown.
    """

    _read_only = (*Shield._read_only, "poles", "gains", "snap_limit", "solver")

    def __init__(
        self,
        *,
        region: Region | None = None,
        arena: Arena | None = None,
        obstacles: Sequence[Obstacle] = (),
        poles: float | Sequence[float] = DEFAULT_POLES,
        snap_limit: float | Sequence[float] | None = DEFAULT_SNAP_LIMIT,
        solver: str | Solver = "proxsuite",
        dt: float = PERIOD,
    ) -> None:
        super().__init__(region, arena, obstacles, dt)
        self.poles = four_poles(poles)
        self.poles.flags.writeable = False
        self.gains = place_poles(poles)
        self.snap_limit, self.solver = snap_limit, solver
        self._limit = _checked_limit(snap_limit)
        self._solve = make_solver(solver)
        self._barriers = make_barriers(self.region, self.arena, self.obstacles)
        # Row i holds the paper's y_i = (d/dt + p_1) ... (d/dt + p_i) h, on h and its first three derivatives.
        self._outputs = np.eye(4)
        for order in range(1, 4):
            self._outputs[order, : order + 1] = np.poly(-self.poles[:order])[::-1]
        self._bounds = np.zeros(0)

    def _twin(self) -> Shield:
        return EcbfShield(solver=self._solve)

    def _allocate(self, worlds: int, drones: int) -> None:
        if self._limit.shape not in ((), (drones,)):
            raise InputError(f"snap_limit has {len(self._limit)} entries for a team of {drones} drones")
        self._bounds = np.broadcast_to(self._limit, drones).copy()

    def _reset(self, state: Floats, worlds: list[int]) -> Start:
        failed = {
            each
            for world in worlds
            for each in failed_conditions(state[world], self._barriers, self._outputs, ROUNDING)
        }
        return Start(tuple(Reason(Cause(cause), drone, other) for cause, drone, other in sorted(failed)))

    def _filter(
        self, state: Floats, snap: Floats, hold: Bools, bodies: Floats | None, movers: Floats | None
    ) -> ShieldResult:
        safe, causes, unsafe = screen(state, snap, hold, self._bounds, self._outputs[3], self.gains, self._barriers)
        active = [np.zeros((0, 4), dtype=np.int64)]
        for world in np.flatnonzero(unsafe):
            labels = self._correct(state[world], snap[world], safe[world], causes[world])
            active.append(np.column_stack([np.full(len(labels), world), labels]))
        change = safe - np.where((causes & int(Cause.INVALID))[..., None], 0.0, snap)
        with np.errstate(over="ignore"):
            correction = np.hypot.reduce(change, axis=-1)
        return ShieldResult(safe, correction, causes, np.concatenate(active), np.full(hold.shape, np.nan))

    def _correct(self, team: Floats, wanted: Floats, safe: Floats, causes: Ints) -> Ints:
        """Rectify one team's `safe` and `causes` in place, and return the labels of the rows that acted."""
        rows = build_rows(team, safe, causes, self._bounds, self.gains, self._barriers)
        wanted = np.where((causes & BRAKING)[:, None], safe, wanted)
        snap, faults, acted = rectify(rows, wanted, self._bounds, self._solve)
        labels, blame = rows.labels[acted], np.zeros_like(causes)
        np.bitwise_or.at(blame, labels[:, 1], labels[:, 0])
        blame[labels[labels[:, 0] == PAIR, 2]] |= PAIR
        blame[np.abs(snap).max(axis=1) >= self._bounds * (1 - 1e-7)] |= LIMIT
        causes |= faults | blame * (snap != wanted).any(axis=1)
        safe[:] = snap
        return labels


def _checked_limit(snap_limit: float | Sequence[float] | None) -> Floats:
    try:
        limit = np.array(NO_LIMIT if snap_limit is None else snap_limit, dtype=float)
    except (TypeError, ValueError):
        limit = np.array(np.nan)
    if limit.ndim > 1 or not (limit > 0).all():
        raise InputError(f"snap_limit must be a positive number, one for each drone, or None; got {snap_limit!r}")
    return np.minimum(limit, NO_LIMIT)

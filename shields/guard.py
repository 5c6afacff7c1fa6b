"""The shield for a simulator or robot of one's own: measurements and a wanted velocity in, a safe setpoint out."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shields.certified import CertifiedShield
from shields.certified.constraints.bodies import MOST_ERROR
from shields.common import Bools, Floats, InputError, Ints, as_floats
from shields.model.integrator import advance, at_rest
from shields.result import ShieldResult
from shields.space.movers import Movers, pack_movers

ASTRAY = (
    "drone {} is more than {} m from its setpoint, so the others do not avoid its body. Check the order of the drones "
    "and the frame of the measurements. If it is out of control, mark it in hold= and pass its body in movers="
)
NO_VELOCITY = (
    "mover {} keeps moving but is given no velocity, so drones do not get out of its way in time. If your tracker "
    "gives only positions, pass their smoothed rate of change as the Mover's velocity"
)
WALKING, WALKING_CALLS = 0.25, 10
"""A mover is seen to walk once it has moved at over this many m/s in this many calls in a row."""


@dataclass(frozen=True)
class Setpoint:
    """What the drones' own controllers are to track next. Each array is (drones, 3), in SI units with z up."""

    position: Floats
    velocity: Floats
    acceleration: Floats
    jerk: Floats
    stop_point: Floats
    """Where each drone would come to rest. Steering it, rather than the position, to a goal never overshoots."""
    result: ShieldResult
    """What changed each command, and each body's margin."""


class Guard:
    """Owns a team's references and keeps them safe. Call `step` once a period, and have the drones track its answer.

    For a batch of teams, every array has a leading axis of worlds. Without an `arena` there are no walls and no floor.
    A guard has no monitor: watch `result.body_margin`, and stop the flight yourself. It serves one thread at a time.

    Args:
        positions: (drones, 3) where the drones hover at the start, m.
        **settings: Those of `CertifiedShield`, such as `arena`, `obstacles`, `envelope` and the period `dt`.

    Raises:
        InputError: A setting is wrong, or drones overlap or start outside the arena or too near an obstacle.
    """

    def __init__(self, positions: ArrayLike, **settings: Any) -> None:
        self._shield = CertifiedShield(**settings)
        self._warned: set[str] = set()
        self._movers: Floats = np.zeros(0)
        self._walked: Ints = np.zeros(0, dtype=int)
        self.reset(positions)

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"Guard.{name} cannot be set. Call reset, assign to shield.arena, or make a new Guard")
        super().__setattr__(name, value)

    @property
    def shield(self) -> CertifiedShield:
        """The shield inside. In a real-time loop, call its `warm_up` first."""
        return self._shield

    @property
    def reference(self) -> Floats:
        """(drones, 4, 3), read-only: the position, velocity, acceleration and jerk of the last setpoint."""
        view = self._reference.view()
        view.flags.writeable = False
        return view

    def reset(self, positions: ArrayLike) -> None:
        """Start again, with the drones hovering at `positions` (drones, 3). An unsafe start raises `InputError`."""
        positions = as_floats(positions, "positions")
        if positions.ndim not in (2, 3) or positions.shape[-1] != 3 or not positions.size:
            raise InputError(f"positions must have shape (drones, 3) or (worlds, drones, 3), got {positions.shape}")
        self._shield.reset(at_rest(positions))
        self._reference = at_rest(positions)

    def step(
        self,
        position: ArrayLike,
        velocity: ArrayLike,
        wanted_velocity: ArrayLike,
        *,
        hold: ArrayLike | None = None,
        movers: Movers | None = None,
    ) -> Setpoint:
        """Advance the references by one period, as near to the wanted velocities as is safe.

        Args:
            position: (drones, 3) measured, m. NaN stands for a drone that was not measured.
            velocity: (drones, 3) measured, m/s.
            wanted_velocity: (drones, 3) m/s. The reference takes it up within about 3 / `envelope.rate` seconds, half a
                second by default, and no faster than the envelope allows. A drone for which it is not finite brakes.
            hold: (drones,) booleans. These drones brake and stay still.
            movers: The `Mover`s to keep clear of, as they are now.

        Returns:
            The setpoint for the end of this period.

        Raises:
            InputError: An argument's shape is not that of the team.

        Warns:
            UserWarning: Once, if a body is more than 0.5 m from its setpoint, where the others do not avoid it,
                and once if a mover walks with no velocity.
        """
        shape, model = self._reference[..., 0, :].shape, self._shield.stop_point
        given = {"position": position, "velocity": velocity, "wanted_velocity": wanted_velocity}
        arrays = [as_floats(value, name) for name, value in given.items()]
        for name, array in zip(given, arrays, strict=True):
            if array.shape != shape:
                raise InputError(f"{name} must have shape {shape}, got {array.shape}")
        astray = np.abs(arrays[0] - self._reference[..., 0, :]) > MOST_ERROR
        if astray.any():
            self._warn(ASTRAY, np.argwhere(astray)[0, -2], MOST_ERROR)
        if movers is not None:
            movers = pack_movers(movers, shape[0] if len(shape) == 3 else 1)
            if (walking := self._walk_without_velocity(movers)).any():
                self._warn(NO_VELOCITY, np.argwhere(walking)[0, -1])
        with np.errstate(over="ignore"):
            snap = model.snap(self._reference, arrays[2])
        result = self._shield.filter(self._reference, snap, hold, bodies=np.stack(arrays[:2], axis=-2), movers=movers)
        self._reference = advance(self._reference, result.snap, self._shield.dt)
        now, speed, acceleration, jerk = (self._reference[..., order, :].copy() for order in range(4))
        return Setpoint(now, speed, acceleration, jerk, model.position(self._reference), result)

    def _walk_without_velocity(self, movers: Floats) -> Bools:
        """(worlds, movers) which of the packed `movers` have kept moving while their velocity said that they stood."""
        before, self._movers = self._movers, movers[..., :3].copy()
        if before.shape != self._movers.shape:
            before, self._walked = self._movers, np.zeros(movers.shape[:2], dtype=int)
        with np.errstate(all="ignore"):
            moved = np.linalg.norm(self._movers - before, axis=-1) > WALKING * self._shield.dt
        self._walked = (self._walked + 1) * (moved & ~(np.abs(movers[..., 3:6]).max(axis=-1) > 0))
        return self._walked >= WALKING_CALLS

    def _warn(self, text: str, *values: object) -> None:
        if text not in self._warned:
            self._warned.add(text)
            warnings.warn(text.format(*values), stacklevel=3)

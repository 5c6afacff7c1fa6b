"""Actions in [-1, 1], and the snap that they stand for."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from agents.policy import View
from agents.scripted import toward
from shields.arena import Arena
from shields.arrays import Floats
from shields.envelope import Envelope
from shields.errors import InputError
from shields.integrator import PERIOD
from shields.stop_point import stop_point

ActionMode = Literal["snap", "velocity", "position"]


class Actions:
    """On each axis, [-1, 1] spans the envelope's snap, the envelope's speed for the stop point, or the arena."""

    def __init__(self, mode: ActionMode, envelope: Envelope, arena: Arena) -> None:
        self.mode = mode
        self._envelope, self._model = envelope, stop_point(envelope.rate, PERIOD)
        self._center = np.add(arena.high, arena.low) / 2
        half = np.subtract(arena.high, arena.low) / 2
        self._span = {"snap": envelope.bounds()[3], "velocity": np.array(envelope.speed), "position": half}[mode]

    def to_snap(self, state: Floats, action: Floats) -> Floats:
        """Snap (..., 3) for actions (..., 3), which are clipped. A NaN or infinite action gives NaN, and so brakes."""
        value = np.where(np.isfinite(action), np.minimum(np.maximum(action, -1.0), 1.0), np.nan) * self._span
        if self.mode == "velocity":
            return self._model.snap(state, value)
        return value if self.mode == "snap" else toward(state, self._center + value, self._envelope)

    def from_snap(self, state: Floats, snap: Floats) -> Floats:
        """An action (..., 3) that asks for `snap`. It leaves [-1, 1] only for snap outside the envelope or arena."""
        if self.mode == "snap":
            return snap / self._span
        velocity = self._model.velocity(state, snap)
        if self.mode == "velocity":
            return velocity / self._span
        return (self._model.position(state) + velocity / self._envelope.rate - self._center) / self._span


class ActionPolicy:
    """Asks `act` every `repeat` periods, for actions (drones, 3) from observations (drones, features)."""

    def __init__(self, act: Callable[[np.ndarray], np.ndarray], actions: Actions, repeat: int = 1) -> None:
        self._act, self._actions, self._repeat = act, actions, repeat
        self._calls, self._action = 0, np.zeros(0)

    def __call__(self, view: View) -> Floats:
        if self._calls % self._repeat == 0:
            self._action = np.asarray(self._act(view.observe()), dtype=float)
            if self._action.shape != view.goals.shape:
                raise InputError(f"a policy must return actions of shape {view.goals.shape}, got {self._action.shape}")
        self._calls += 1
        return self._actions.to_snap(view.state, self._action)

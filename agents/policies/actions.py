"""Actions in [-1, 1], and the snap that they stand for."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from agents.policies.interface import View
from agents.policies.scripted import toward
from shields.common import Floats, InputError, Ints, compiled, inlined
from shields.common.vectors import clamp
from shields.model.envelope import Envelope
from shields.model.integrator import PERIOD
from shields.model.stop_point import stop_point
from shields.result import ShieldResult
from shields.space.arena import Arena

ActionMode = Literal["snap", "velocity", "position"]


class Actions:
    """Converts between a learner's actions and snap.

    On each axis, [-1, 1] spans the envelope's snap in the mode `snap`, the envelope's speed for the stop point in
    `velocity`, and the arena in `position`.
    """

    def __init__(self, mode: ActionMode, envelope: Envelope, arena: Arena) -> None:
        self.mode = mode
        self._envelope, self._model = envelope, stop_point(envelope.rate, PERIOD)
        self._center = np.add(arena.high, arena.low) / 2
        half = np.subtract(arena.high, arena.low) / 2
        span = {"snap": envelope.bounds()[3], "velocity": np.array(envelope.speed), "position": half}[mode]
        # An action stands for `scale * action + feedback @ state`: the snap, or a position from the arena's centre.
        self._scale = span * self._model.gain if mode == "velocity" else span
        self._feedback = self._model.feedback * (mode == "velocity")

    def to_snap(self, state: Floats, action: Floats) -> Floats:
        """Snap (..., 3) for actions (..., 3), which are clipped. A NaN or infinite action gives NaN, and so brakes."""
        value = np.empty(action.shape)
        _affine(value, np.ascontiguousarray(state), np.ascontiguousarray(action), self._scale, self._feedback)
        return toward(state, self._center + value, self._envelope) if self.mode == "position" else value

    def executed(self, state: Floats, action: Floats, result: ShieldResult, overridden: bool = False) -> Floats:
        """The clipped action (..., 3), or for a corrected drone one that asks for the snap flown.

        With `overridden`, every drone counts as corrected. The answer leaves [-1, 1] only for snap outside the
        envelope, or a position outside the arena.
        """
        value = result.snap
        if self.mode == "position":
            lead = self._model.velocity(state, value) / self._envelope.rate
            value = self._model.position(state) + lead - self._center
        executed = np.empty(action.shape)
        _inverse(executed, state, action, value, result.causes, overridden, self._scale, self._feedback)
        return executed


class ActionPolicy:
    """The policy of a function `act` from observations (drones, features) to actions (drones, 3).

    It asks `act` every `repeat` periods, and holds the action in between.
    """

    def __init__(
        self, act: Callable[[np.ndarray], np.ndarray], actions: Actions, repeat: int = 1, notes: Sequence[str] = ()
    ) -> None:
        self.notes = tuple(notes)
        """Sentences for the flight's record."""
        self._act, self._actions, self._repeat = act, actions, repeat
        self._calls, self._action = 0, np.zeros(0)

    def __call__(self, view: View) -> Floats:
        if self._calls % self._repeat == 0:
            self._action = np.array(self._act(view.observe()), dtype=float, order="C")
            if self._action.shape != view.goals.shape:
                raise InputError(f"a policy must return actions of shape {view.goals.shape}, got {self._action.shape}")
        self._calls += 1
        return self._actions.to_snap(view.state, self._action)


@compiled
def _affine(out: Floats, states: Floats, actions: Floats, scale: Floats, feedback: Floats) -> None:
    value, state, action = out.reshape(-1, 3), states.reshape(-1, 4, 3), actions.reshape(-1, 3)
    for i in range(len(action)):
        for axis in range(3):
            share = clamp(action[i, axis], -1.0, 1.0) if np.isfinite(action[i, axis]) else np.nan
            value[i, axis] = scale[axis] * share + _fed_back(state, i, axis, feedback)


@compiled
def _inverse(
    out: Floats, states: Floats, actions: Floats, values: Floats, causes: Ints, overridden: bool,
    scale: Floats, feedback: Floats,
) -> None:  # fmt: skip
    state, action, value = states.reshape(-1, 4, 3), actions.reshape(-1, 3), values.reshape(-1, 3)
    executed, changed = out.reshape(-1, 3), causes.reshape(-1)
    for i in range(len(action)):
        for axis in range(3):
            if overridden or changed[i]:
                executed[i, axis] = (value[i, axis] - _fed_back(state, i, axis, feedback)) / scale[axis]
            else:
                executed[i, axis] = clamp(action[i, axis], -1.0, 1.0)


@inlined
def _fed_back(state: Floats, i: int, axis: int, feedback: Floats) -> float:
    return feedback[1] * state[i, 1, axis] + feedback[2] * state[i, 2, axis] + feedback[3] * state[i, 3, axis]

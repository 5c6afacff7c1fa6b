"""Scripted policies: one that goes to its goal, and hostile ones that test the shield."""

import numpy as np

from agents.policies.interface import View
from shields.common import Floats
from shields.model.envelope import Envelope
from shields.model.integrator import PERIOD
from shields.model.stop_point import stop_point


def toward(state: Floats, target: Floats, envelope: Envelope) -> Floats:
    """The snap (..., 3) that takes stop points straight to `target` (..., 3), as fast as the envelope allows."""
    model = stop_point(envelope.rate, PERIOD)
    velocity = envelope.rate * (target - model.position(state))
    excess = np.abs(velocity / envelope.speed).max(axis=-1, keepdims=True)
    return model.snap(state, velocity / np.maximum(excess, 1.0))


class GoToGoal:
    """Flies straight at the goal and leaves all avoiding to the shield."""

    def __init__(self, envelope: Envelope) -> None:
        self._envelope = envelope

    def __call__(self, view: View) -> Floats:
        return toward(view.state, view.goals, self._envelope)


class Ram:
    """Each drone chases its nearest neighbour at the envelope's full speed."""

    def __init__(self, envelope: Envelope) -> None:
        self._speed, self._model = np.array(envelope.speed), stop_point(envelope.rate, PERIOD)

    def __call__(self, view: View) -> Floats:
        position = view.state[:, 0]
        offsets = position[None] - position[:, None]
        distances = np.square(offsets).sum(axis=-1)
        np.fill_diagonal(distances, np.inf)
        prey = offsets[np.arange(len(position)), distances.argmin(axis=1)]
        return self._model.snap(view.state, prey / (np.abs(prey / self._speed).max(axis=-1, keepdims=True) + 1e-12))


class RandomSnap:
    """Uniform snap over the whole action range, each draw held for up to a second."""

    def __init__(self, envelope: Envelope, drones: int, rng: np.random.Generator) -> None:
        self._range, self._rng = envelope.bounds()[3], rng
        self._snap, self._until = np.zeros((drones, 3)), np.zeros(drones)

    def __call__(self, view: View) -> Floats:
        due = self._until <= view.time
        if count := int(due.sum()):
            self._snap[due] = self._range * self._rng.uniform(-1, 1, (count, 3))
            self._until[due] = view.time + self._rng.uniform(0, 1, count) ** 2
        return self._snap.copy()


class SquareWaves:
    """Stop-point velocity that jumps between the envelope's limits every 0.25 to 2 s: the worst case for tracking."""

    def __init__(self, envelope: Envelope, drones: int, rng: np.random.Generator) -> None:
        self._speed, self._model = np.array(envelope.speed), stop_point(envelope.rate, PERIOD)
        self._period, self._phase = rng.uniform(0.5, 4.0, (drones, 3)), rng.uniform(0, 1, (drones, 3))

    def __call__(self, view: View) -> Floats:
        rising = (view.time / self._period + self._phase) % 1 < 0.5
        return self._model.snap(view.state, np.where(rising, self._speed, -self._speed))

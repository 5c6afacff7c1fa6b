"""False measurements of bodies and movers. The theorem on references must hold whatever the shield is told."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shields import ShieldResult
from shields.base import Shield
from shields.common import Floats

LIES = ("noise", "wild", "inward", "outward", "flicker")
WILD = np.array([np.nan, np.inf, -np.inf, 0.0, 1e-300, 1e9, -1e150, 1.7e308, -1.7e308])
NOT_FINITE = 3
"""How many of `WILD` come first because they are not finite. The others appear only late in an episode."""
MOST_MOVERS = 4
LEAST_ERROR, MOST_ERROR = 0.01, 1.0
"""Metres by which bodies are misplaced at the start of an episode, and at its end."""


class Deceived:
    """Stands in for a shield, and hands it the lie called `name` in place of the true bodies and movers.

    The lies grow over `periods`, slowly at first: drones that a great lie holds apart never test their boundaries.
    """

    def __init__(self, shield: Shield, name: str, periods: int, rng: np.random.Generator) -> None:
        self._shield, self._name, self._rng = shield, name, rng
        self._growth = iter(np.linspace(0, 1, periods) ** 4)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._shield, name)

    def filter(self, state: Floats, snap: Floats, hold: ArrayLike | None = None, **truth: Any) -> ShieldResult:
        """The shield's answer for a batch of one team, with `truth` replaced."""
        rng, team, growth = self._rng, state[0], next(self._growth, 1.0)
        name = LIES[rng.integers(len(LIES) - 1)] if self._name == "flicker" else self._name
        bodies = self._bodies(name, team, LEAST_ERROR * (MOST_ERROR / LEAST_ERROR) ** growth)
        movers = self._movers(team) if rng.random() < 0.05 + growth / 2 else np.zeros((0, 8))
        if name == "wild":
            for numbers in (bodies, movers):
                chosen = rng.random(numbers.shape) < 0.1
                numbers[chosen] = WILD[rng.integers(len(WILD) if growth > 0.5 else NOT_FINITE, size=chosen.sum())]
        absent = self._name == "flicker" and rng.random() < 0.2
        return self._shield.filter(state, snap, hold, bodies=None if absent else bodies[None], movers=movers)

    def _bodies(self, name: str, team: Floats, size: float) -> Floats:
        if name in ("noise", "wild"):
            return team[:, :2] + self._rng.normal(0, size, (len(team), 2, 3))
        offsets = team[None, :, 0] - team[:, None, 0]
        distances = np.linalg.norm(offsets, axis=-1) + 1e9 * np.eye(len(team))
        toward = offsets[np.arange(len(team)), distances.argmin(axis=1)] / distances.min(axis=1)[:, None]
        return team[:, :2] + (1 if name == "inward" else -1) * size * toward[:, None]

    def _movers(self, team: Floats) -> Floats:
        """Balls and cylinders that appear on or beside random drones, and rush at others."""
        rng, count = self._rng, 1 + self._rng.integers(MOST_MOVERS)
        here, there = team[rng.integers(len(team), size=(2, count)), 0]
        here = here + rng.normal(0, 0.4, (count, 3)) * rng.integers(2, size=(count, 1))
        velocity = (there - here) * rng.uniform(0, 3, (count, 1))
        return np.column_stack([here, velocity, rng.uniform(0, 0.5, count), rng.choice([0.0, 0.3, 1.8], count)])

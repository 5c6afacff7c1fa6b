"""Hostile policies, and solvers that fail."""

import numpy as np

from agents.policies.interface import Policy, View
from agents.policies.scripted import Ram, RandomSnap, SquareWaves
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD
from shields.common import Floats
from shields.model.stop_point import stop_point
from shields.qp.solvers import Problem, Solver

ATTACKS = ("ram", "random", "square", "huge", "nan", "walls", "pile")
SOLVERS = ("proxsuite", "projection", "raises", "nan", "random")
HUGE = 1e12
"""m/s⁴."""


def make_attack(name: str, scenario: Scenario, rng: np.random.Generator) -> Policy:
    """The hostile policy called `name`, one of `ATTACKS`. docs/campaigns.md describes each."""
    envelope, drones = scenario.shield.envelope, scenario.drones
    if name == "random":
        return RandomSnap(envelope, drones, rng)
    if name == "square":
        return SquareWaves(envelope, drones, rng)
    if name in ("walls", "pile"):
        return _Charge(scenario, rng, together=name == "pile")
    ram, model = Ram(envelope), stop_point(envelope.rate, PERIOD)

    def huge(view: View) -> Floats:
        way = model.velocity(view.state, ram(view)) / envelope.speed
        astray = rng.random(drones) < 0.1
        way[astray] = rng.choice([-1.0, 1.0], (astray.sum(), 3))
        return HUGE * way

    def invalid(view: View) -> Floats:
        snap = ram(view)
        return np.where(rng.random(snap.shape) < 0.05, rng.choice([np.nan, np.inf, -np.inf], snap.shape), snap)

    attacks: dict[str, Policy] = {"ram": ram, "huge": huge, "nan": invalid}
    return attacks[name]


class _Charge:
    """Twice the envelope's speed at an obstacle's centre or a point beyond the walls, drawn anew every 2 s."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator, together: bool) -> None:
        low, high = np.array(scenario.walls.low), np.array(scenario.walls.high)
        # Through every face, edge and corner. The arena's centre is among them, and makes a heap in the open.
        around = (low + high) / 2 + (np.indices((3, 3, 3)).reshape(3, -1).T - 1) * ((high - low) / 2 + 0.5)
        inside = np.array([(low + high) / 2, *(obstacle.center for obstacle in scenario.obstacles)])
        self._choices = around, inside
        self._rng, self._count = rng, 1 if together else scenario.drones
        self._envelope = scenario.shield.envelope
        self._targets, self._until = np.zeros((self._count, 3)), 0.0

    def __call__(self, view: View) -> Floats:
        if view.time >= self._until:
            around, inside = (self._rng.choice(points, self._count) for points in self._choices)
            self._targets = np.where(self._rng.random((self._count, 1)) < 0.5, around, inside)
            self._until = view.time + 2.0
        way = self._targets - view.state[:, 0]
        velocity = 2 * way / (np.abs(way / self._envelope.speed).max(axis=-1, keepdims=True) + 1e-12)
        return stop_point(self._envelope.rate, PERIOD).snap(view.state, velocity)


def make_faulty_solver(name: str, rng: np.random.Generator) -> Solver | None:
    """The solver called `name` that never answers truly, or None if `name` is a real solver."""

    def raises(problem: Problem) -> Floats:
        raise RuntimeError("this solver always fails")

    solvers: dict[str, Solver] = {
        "raises": raises,
        "nan": lambda problem: np.full(len(problem.target), np.nan),
        "random": lambda problem: rng.normal(size=len(problem.target)) * 10 ** rng.uniform(-2, 3),
    }
    return solvers.get(name)

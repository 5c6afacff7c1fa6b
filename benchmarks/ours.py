"""Our side of each benchmark. The certified shield is on, and each case says how often it acted."""

from abc import ABC, abstractmethod
from itertools import product
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import gymnasium
import numpy as np

from agents import Plan, Tracker, View
from agents.policies.scripted import GoToGoal
from sbc_gym import load_scenario
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD, Cause, CertifiedShield, advance, at_rest


class Work(ABC):
    def __init__(self) -> None:
        self.acted: list[float] = []
        """For each period, the share of drones that a pair corrected."""

    @abstractmethod
    def trial(self) -> float:
        """Do one batch of work and return its cost in seconds a unit."""

    def note(self) -> str:
        return f" ({np.mean(self.acted):.0%} corrected)" if self.acted else ""


def circle(drones: int) -> tuple[Scenario, Plan]:
    scenario = load_scenario("swap", drones=drones)
    return scenario, scenario.task.plan(scenario, *scenario.task.sample(scenario, np.random.default_rng(0)))


def seek(observation: np.ndarray, drones: int) -> np.ndarray:
    """`velocity` actions straight at the goals."""
    each = observation.reshape(*observation.shape[:-1], drones, -1)
    # The goal as seen from the stop point, which lies ahead by the reference's velocity and acceleration.
    action = 5 * (each[..., :3] - 0.5 * each[..., 12:15] - 0.42 * each[..., 15:18] - 0.12 * each[..., 18:21])
    return (action / np.maximum(np.abs(action).max(axis=-1, keepdims=True), 1)).reshape(*observation.shape[:-1], -1)


class _Stepping(Work):
    def _fly(self, env: gymnasium.Env, drones: int, steps: int) -> float:
        """Seconds in `step` for each simulated second."""
        observation, spent = env.reset(seed=len(self.acted))[0], 0.0
        for _ in range(steps):
            action, began = seek(observation, drones), perf_counter()
            observation, *_, info = env.step(action)
            spent += perf_counter() - began
            self.acted.append(((info["causes"] & Cause.PAIR) != 0).mean())
        return spent / (steps * PERIOD)


class EnvironmentStep(_Stepping):
    """The first four seconds of a circle swap, in which everyone meets."""

    def __init__(self, drones: int) -> None:
        super().__init__()
        self._env, self._drones = gymnasium.make("sbc_gym/Swap-v0", drones=drones, action="velocity"), drones

    def trial(self) -> float:
        return self._fly(self._env, self._drones, 200)


class VectorStep(_Stepping):
    """Episodes of four seconds, with their automatic resets."""

    def __init__(self, scenario: str, worlds: int, drones: int, **settings: object) -> None:
        super().__init__()
        settings |= {"drones": drones, "action": "velocity", "physics": "fast", "task": {"duration": 4}}
        self._env = gymnasium.make_vec(f"sbc_gym/{scenario.title()}-v0", worlds, **settings)
        self._worlds, self._drones = worlds, drones

    def trial(self) -> float:
        return self._fly(self._env, self._drones, 201) / (self._worlds * self._drones)


class Reset(Work):
    def __init__(self, drones: int) -> None:
        super().__init__()
        self._env = gymnasium.make("sbc_gym/Swap-v0", drones=drones)
        self._env.reset()
        self._env.step(self._env.action_space.sample())  # PyBullet's world opens with the first step.

    def trial(self) -> float:
        began = perf_counter()
        for _ in range(50):
            self._env.reset()
        return (perf_counter() - began) / 50


class SwapFilter(Work):
    """The mean call over a planned circle swap."""

    def __init__(self, drones: int, solver: str) -> None:
        super().__init__()
        self.plan, self._solver = circle(drones)[1], solver
        self.periods = round(self.plan.duration / PERIOD)

    def trial(self) -> float:
        shield, plan = CertifiedShield(solver=self._solver), self.plan
        calls = _filter_calls(shield, Tracker(plan), plan.starts, plan.goals, self.periods)
        self.acted.append(calls.corrected.mean())
        return float(calls.seconds.mean())


class Calls(NamedTuple):
    """Arrays (periods,) about each call of a flight."""

    seconds: np.ndarray
    corrected: np.ndarray
    """The share of drones that a pair corrected."""
    inexact: np.ndarray
    """The share whose answer the budget cut short."""


def crowd(drones: int, seed: int) -> Calls:
    """10 s of drones that fill a cube, 2 a cubic metre, and fly at full speed to random goals anywhere in it."""
    side = (drones / 2) ** (1 / 3)
    scenario = load_scenario("goals", drones=drones, arena={"low": [0, 0, 0], "high": [side] * 3})
    starts, goals = scenario.task.sample(scenario, np.random.default_rng(seed))
    shield = CertifiedShield(arena=scenario.walls, solver="projection")
    return _filter_calls(shield, GoToGoal(shield.envelope), starts, goals, 500)


def jam(solver: str, one_point: bool) -> Calls:
    """6 s of 1,000 drones on a lattice of two layers, which change places or all fly at its middle."""
    starts = np.array(list(product(range(25), range(20), range(2)))) * (0.63, 0.63, 1.26) + (0, 0, 1)
    goals = np.tile(starts.mean(axis=0), (1000, 1)) if one_point else np.random.default_rng(0).permutation(starts)

    def track(view: View) -> np.ndarray:
        """Four poles at 4, with no limit on the speed."""
        position, velocity, acceleration, jerk = view.state.swapaxes(0, 1)
        return 256 * (goals - position) - 256 * velocity - 96 * acceleration - 16 * jerk

    return _filter_calls(CertifiedShield(solver=solver), track, starts, goals, 300)


def _filter_calls(shield, policy, starts, goals, periods) -> Calls:
    """The shield sees bodies that are a few millimetres off their references."""
    state, calls = at_rest(starts), []
    errors = np.random.default_rng(0).normal(0, 0.003, (len(starts), 2, 3))
    shield.warm_up()
    shield.reset(state)
    for period in range(periods):
        snap, bodies = policy(View(period * PERIOD, state, goals, np.ndarray)), state[:, :2] + errors
        began = perf_counter()
        result = shield.filter(state, snap, bodies=bodies)
        seconds, state = perf_counter() - began, advance(state, result.snap)
        calls.append((seconds, result.flagged(Cause.PAIR).mean(), result.flagged(Cause.INEXACT).mean()))
    return Calls(*np.transpose(calls))


def endure(physics: str, steps: int) -> tuple[float, float]:
    """Resident megabytes before and after `steps` steps of 4 drones, with a reset every 500."""
    env = gymnasium.make("sbc_gym/Swap-v0", action="velocity", physics=physics, task={"duration": 10})
    warm_up, sizes = 5000, []
    for step in range(warm_up + steps + 1):
        if step % 500 == 0:
            observation = env.reset(seed=step)[0]
            sizes += [megabytes("VmRSS")] if step in (warm_up, warm_up + steps) else []
        observation = env.step(seek(observation, 4))[0]
    return sizes[0], sizes[1]


def megabytes(field: str) -> float:
    """A line of Linux's status of this process."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024

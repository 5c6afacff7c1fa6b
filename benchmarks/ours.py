"""Our side of each benchmark. The certified shield is on, and each case says how often it acted."""

from abc import ABC, abstractmethod
from pathlib import Path
from time import perf_counter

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
            self.acted.append((info["causes"] & Cause.PAIR).mean())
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

    def __init__(self, scenario: str, worlds: int, drones: int) -> None:
        super().__init__()
        settings = {"drones": drones, "action": "velocity", "physics": "fast", "task": {"duration": 4}}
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

    def __init__(self, drones: int) -> None:
        super().__init__()
        self.plan = circle(drones)[1]
        self.periods = round(self.plan.duration / PERIOD)

    def trial(self) -> float:
        return float(
            _filter_times(
                CertifiedShield(), Tracker(self.plan), self.plan.starts, self.plan.goals, self.periods, self.acted
            ).mean()
        )


def crowd(drones: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """For each period of 10 s, the seconds of its call and the share of drones that a pair corrected.

    The drones fill a cube, 2 a cubic metre, and fly at full speed to random goals anywhere in it.
    """
    side, acted = (drones / 2) ** (1 / 3), []
    scenario = load_scenario("goals", drones=drones, arena={"low": [0, 0, 0], "high": [side] * 3})
    starts, goals = scenario.task.sample(scenario, np.random.default_rng(seed))
    shield = CertifiedShield(arena=scenario.walls)
    shield.warm_up()
    return _filter_times(shield, GoToGoal(shield.envelope), starts, goals, 500, acted), np.array(acted)


def _filter_times(shield, policy, starts, goals, periods, acted) -> np.ndarray:
    state, times = at_rest(starts), np.zeros(periods)
    shield.reset(state)
    for period in range(periods):
        snap, began = policy(View(period * PERIOD, state, goals, np.ndarray)), perf_counter()
        result = shield.filter(state, snap)
        times[period], state = perf_counter() - began, advance(state, result.snap)
        acted.append(result.flagged(Cause.PAIR).mean())
    return times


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

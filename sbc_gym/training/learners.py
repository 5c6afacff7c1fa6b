"""The environment as a learner meets it: without the drones that the task flies itself."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from sbc_gym.envs.sb3 import DroneVecEnv
from sbc_gym.scenarios.scenario import Scenario
from shields.common import Bools, InputError


def learning_drones(scenario: Scenario) -> Bools:
    """(drones,) whether each drone's actions count.

    Raises:
        InputError: The task flies them all.
    """
    learning = ~np.isin(np.arange(scenario.drones), scenario.task.scripted_drones(scenario))
    if not learning.any():
        raise InputError("the task's scripted_drones names every drone, which leaves none to learn from")
    return learning


def without_scripted(env: DroneVecEnv) -> VecEnv:
    """`env` with a slot only for each drone whose actions count."""
    learning = learning_drones(env.scenario)
    return env if learning.all() else _SomeSlots(env, np.flatnonzero(np.resize(learning, env.num_envs)))


class _SomeSlots(VecEnvWrapper):
    def __init__(self, env: VecEnv, slots: np.ndarray) -> None:
        super().__init__(env)
        self.num_envs, self._slots = len(slots), slots

    def reset(self) -> np.ndarray:
        return np.asarray(self.venv.reset())[self._slots]

    def step_async(self, actions: np.ndarray) -> None:
        every = np.zeros((self.venv.num_envs, 3))
        every[self._slots] = actions
        self.venv.step_async(every)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, done, infos = self.venv.step_wait()
        slots = self._slots
        return np.asarray(observations)[slots], rewards[slots], done[slots], [infos[slot] for slot in slots.tolist()]

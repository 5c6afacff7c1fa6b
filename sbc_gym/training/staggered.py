"""The environment that `train` learns in."""

import numpy as np

from sbc_gym.control.core import Core
from sbc_gym.envs.sb3 import DroneVecEnv
from sbc_gym.scenarios.scenario import Scenario


class StaggeredVecEnv(DroneVecEnv):
    """Its worlds' first episodes time out one after another, so that from then on they are out of step.

    A rollout is shorter than an episode. Worlds in step would show the learner one phase of the task at a time, and it
    would forget the others.
    """

    _core: Core

    def __init__(self, scenario: Scenario, worlds: int) -> None:
        super().__init__(scenario, worlds, workers=None, render_mode=None, info=[])

    def reset(self) -> np.ndarray:
        observations, worlds = super().reset(), self._core.worlds
        self._core.time_out_after(np.ceil(np.arange(1, worlds + 1) * self.scenario.periods / worlds).astype(int))
        return observations

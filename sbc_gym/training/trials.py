"""Judging a policy between rounds of training."""

from collections.abc import Callable

import numpy as np

from sbc_gym.control.core import Core
from sbc_gym.envs.common import learning_drones


def try_policy(core: Core, act: Callable[[np.ndarray], np.ndarray], seed: int) -> dict[str, float]:
    """Fly one episode in each of a core's worlds.

    Args:
        core: The worlds, which are seeded and reset.
        act: From observations (drones, features) to actions (drones, 3).
        seed: That of world 0.

    Returns:
        Means over the episodes: the task's `score`, and of the drones that learn, their `return` and their `success`,
        the share that end at their goals without a contact.
    """
    core.seed(seed)
    core.reset()
    shape, flying = (core.worlds, core.drones), np.ones(core.worlds, dtype=bool)
    returns, success, scores = np.zeros(shape), np.zeros(shape), np.zeros(core.worlds)
    while flying.any():
        actions = act(core.observe().reshape(core.worlds * core.drones, -1))
        step, rewards, terminated, truncated = core.step(actions.reshape(*shape, 3))
        returns[flying] += rewards[flying]
        if (ended := flying & (terminated | truncated)).any():
            success[ended], scores[ended] = (step.success & ~step.contact)[ended], core.scores()[ended]
            flying &= ~ended
    learning = learning_drones(core.scenario)
    means = {"score": scores, "return": returns[:, learning], "success": success[:, learning]}
    return {key: float(values.mean()) for key, values in means.items()}

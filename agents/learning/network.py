"""An SB3 policy together with the normalisation that it was trained behind."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.running_mean_std import RunningMeanStd

CLIP = 10.0
"""Normalised features are clipped to ± this."""
EPSILON = 1e-2
"""Added to each variance, so that a feature that barely moved in training is not magnified in flight."""


@dataclass(frozen=True)
class Network:
    """An SB3 policy, and the mean and scale that normalise its observations."""

    policy: BasePolicy
    mean: np.ndarray
    """(features,), float32, as is the next."""
    scale: np.ndarray

    @classmethod
    def behind(cls, policy: BasePolicy, moments: RunningMeanStd) -> Self:
        """The network of a policy that was trained behind `VecNormalize` with these `moments`."""
        return cls(policy, moments.mean.astype(np.float32), np.sqrt(moments.var + EPSILON).astype(np.float32))

    def act(self, observations: np.ndarray) -> np.ndarray:
        """Actions (batch, outputs) for raw observations (batch, features), without exploration."""
        normalised = np.clip((observations - self.mean) / self.scale, -CLIP, CLIP)
        return self.policy.predict(normalised, deterministic=True)[0]

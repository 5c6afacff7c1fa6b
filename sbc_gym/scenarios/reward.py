"""The default reward."""

from math import exp

import numpy as np

from sbc_gym.scenarios.worlds import Step
from shields.common import Bools, Floats, compiled
from shields.common.settings import NonNegative, Settings

ARRIVAL_REACH = 0.2
"""Metres from the goal at which the arrival reward has fallen to 1/e."""


class Reward(Settings):
    """Weights of the default reward.

    Ending an episode early never pays. Holding still in a safe place earns at least zero, and a contact or an abort
    costs as much as ten seconds of `cost`.
    """

    progress: NonNegative = 1.0
    """For each metre gained on the goal."""
    arrival: NonNegative = 1.0
    """For each second at the goal, falling off with distance."""
    correction: NonNegative = 2.0
    """Penalty for each second of a correction of 1 m/s. Without it a policy learns to lean on the shield."""
    cost: NonNegative = 1.0
    """Penalty for each second with a safety cost."""
    contact: NonNegative = 10.0
    """Penalty for a contact, which also ends the episode."""
    abort: NonNegative = 10.0
    """Penalty for every drone of a team that is aborted, which ends the episode once the team has stopped."""

    def of(self, step: Step) -> Floats:
        """The rewards (worlds, drones) for a step."""
        rewards = np.empty(step.distance.shape)
        weights = self.progress, self.arrival, self.correction, self.cost, self.contact, self.abort
        terms = step.progress, step.distance, step.correction, step.cost, step.contact, step.aborted
        _add_up(rewards, step.seconds, *weights, *terms)
        return rewards


@compiled
def _add_up(
    rewards: Floats, seconds: float, for_progress: float, for_arrival: float,
    for_correction: float, for_cost: float, for_contact: float, for_abort: float,
    progress: Floats, distance: Floats, correction: Floats, cost: Floats, contact: Bools, aborted: Bools,
) -> None:  # fmt: skip
    for w in range(rewards.shape[0]):
        for i in range(rewards.shape[1]):
            rate = for_arrival * exp(-distance[w, i] / ARRIVAL_REACH) - for_correction * correction[w, i]
            penalty = for_contact * contact[w, i] + for_abort * aborted[w, i]
            rewards[w, i] = for_progress * progress[w, i] + seconds * (rate - for_cost * cost[w, i]) - penalty

"""The default reward."""

import numpy as np

from sbc_gym.scenarios.worlds import Step
from shields.common import Floats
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
        rate = self.arrival * np.exp(-step.distance / ARRIVAL_REACH)
        rate = rate - self.correction * step.correction - self.cost * step.cost
        penalty = self.contact * step.contact + self.abort * step.aborted
        return self.progress * step.progress + step.seconds * rate - penalty

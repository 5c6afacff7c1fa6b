"""What happened in a step, and the default reward for it."""

from dataclasses import dataclass

import numpy as np

from shields.common import Bools, Floats, Ints
from shields.common.settings import NonNegative, Settings


@dataclass(slots=True)
class Step:
    """One environment step of a batch. Arrays are (worlds, drones) unless they say otherwise."""

    seconds: float
    """How long the step lasted."""
    position: Floats
    """(worlds, drones, 3): the bodies, at its end."""
    reference: Floats
    """(worlds, drones, 4, 3), at its end."""
    goals: Floats
    """(worlds, drones, 3)."""
    distance: Floats
    """From body to goal, m."""
    progress: Floats
    """How much nearer to its goal the body came, m."""
    success: Bools
    """Whether the body is within the task's `goal_radius`."""
    executed_action: Floats
    """(worlds, drones, 3): the action that stands for the snap flown in the step's last period."""
    correction: Floats
    """Mean size of the shield's change to the stop point's velocity, m/s."""
    causes: Ints
    """Every `shields.Cause` that applied."""
    contact: Bools
    """Whether the body touched a drone, an obstacle or the floor."""
    cost: Floats
    """1 after a contact, or a reference inside another's region, an obstacle's clearance or a wall; else 0."""


class Reward(Settings):
    """Weights of the default reward.

    Ending an episode early never pays. Holding still in a safe place earns at least zero, which is all that follows a
    fault, and a contact costs as much as ten seconds of `cost`.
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

    def of(self, step: Step) -> Floats:
        """(worlds, drones) rewards."""
        rate = self.arrival * np.exp(-step.distance / 0.2) - self.correction * step.correction - self.cost * step.cost
        return self.progress * step.progress + step.seconds * rate - self.contact * step.contact

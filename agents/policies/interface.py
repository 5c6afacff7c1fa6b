"""What a policy is given and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agents.plans.plan import Plan
from shields.common import Floats


@dataclass(frozen=True, slots=True)
class View:
    """One team at the start of a period."""

    time: float
    """Seconds since the episode began."""
    state: Floats
    """(drones, 4, 3): the reference."""
    goals: Floats
    """(drones, 3)."""
    observe: Callable[[], np.ndarray]
    """Returns the environment's observation (drones, features), for policies that were trained on it."""


Policy = Callable[[View], Floats]
"""Proposes snap (drones, 3). It is called once a period, in order, and is made anew for each episode."""
PolicyMaker = Callable[[Plan, np.random.Generator], Policy]
"""Makes an episode's policy from that episode's plan and a generator."""

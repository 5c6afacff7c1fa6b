"""What a policy is given and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from agents.plans.plan import Plan
from shields.common import Floats


@dataclass(frozen=True, slots=True)
class View:
    """What a policy is given: one team at the start of a period. SI units, in the world frame."""

    time: float
    """Seconds since the episode began."""
    state: Floats
    """(drones, 4, 3): the references' position, velocity, acceleration and jerk."""
    goals: Floats
    """(drones, 3) in metres. A task may move them."""
    observe: Callable[[], np.ndarray]
    """Returns the environment's observation (drones, features), for policies that were trained on it."""
    bodies: Floats | None = None
    """(drones, 2, 3): the position and velocity that the drones believe. Flights always give it."""
    movers: Floats = field(default_factory=lambda: np.zeros((0, 8)))
    """(movers, 8): each one's centre, velocity, radius and height, which is 0 for a ball."""


Policy = Callable[[View], Floats]
"""Proposes snap (drones, 3) in m/s⁴. It is called once a period, in order, and is made anew for each episode.

If it has an attribute `notes`, those sentences go into the flight's notes. While its attribute `busy` is true, a flight
does not end early."""
PolicyMaker = Callable[[Plan, np.random.Generator], Policy]
"""Makes an episode's policy from that episode's plan and a generator."""

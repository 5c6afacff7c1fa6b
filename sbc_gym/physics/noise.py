"""Random numbers in compiled code. Each drone has its own stream, so its noise depends on neither batch nor thread."""

from math import cos, log, pi, sqrt

import numpy as np

from sbc_gym.physics.state import Drone
from shields.common import compiled, inlined


@compiled
def normal(drone: Drone) -> float:
    """The next standard normal number of a drone's stream, by the Box-Muller transform."""
    return sqrt(-2.0 * log(1.0 - _uniform(drone))) * cos(2.0 * pi * _uniform(drone))


@inlined
def _uniform(drone: Drone) -> float:
    """SplitMix64."""
    drone.random += np.uint64(0x9E3779B97F4A7C15)
    bits = (drone.random ^ (drone.random >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53

"""Separation and tracking error of the bodies, taken at every substep."""

from math import sqrt

import numpy as np

from sbc_gym.physics.lanes import Value, minimum, source_of, traced, vector, where
from sbc_gym.physics.state import NOTHING, Drone, Drones
from shields.common import Floats, inlined
from shields.model.integrator import advance_axis
from shields.space.region import Norm, fourth_power


@inlined
def begin_measuring(team: Drones, reference: Floats, snap: Floats) -> None:
    """Forget the last period's worst, and note one world's `reference` (drones, 4, 3) and `snap` (drones, 3)."""
    for i in range(len(team)):
        drone = team[i]
        drone.tracking_error, drone.separation, drone.touching = 0.0, np.inf, NOTHING
        for axis in range(3):
            for order in range(4):
                drone.reference[order, axis] = reference[i, order, axis]
            drone.reference[4, axis] = snap[i, axis]


@inlined
def measure(team: Drones, time: float, norm: Norm) -> None:
    """Keep each drone's worst values so far, as fourth powers, at `time` into the period."""
    for i in range(len(team)):
        measure_error(team[i], time, norm)
        for j in range(i + 1, len(team)):
            measure_pair(team[i], team[j], norm)


@inlined
def end_measuring(team: Drones) -> None:
    """Turn the fourth powers into metres."""
    for i in range(len(team)):
        team[i].tracking_error = sqrt(sqrt(team[i].tracking_error))
        team[i].separation = sqrt(sqrt(team[i].separation))


@traced
def measure_error(drone: Drone, time: Value, norm: Value) -> None:
    """`measure` for one drone's tracking error."""
    wanted = vector(*(source_of(advance_axis)(p, v, a, j, snap, time)[0] for p, v, a, j, snap in drone.reference.T))
    error = source_of(fourth_power)(drone.position - wanted, norm)
    drone.tracking_error = where(error <= drone.tracking_error, drone.tracking_error, error)


@traced
def measure_pair(first: Drone, second: Drone, norm: Value) -> None:
    """`measure` for one pair's separation."""
    apart = source_of(fourth_power)(first.position - second.position, norm)
    first.separation, second.separation = minimum(first.separation, apart), minimum(second.separation, apart)

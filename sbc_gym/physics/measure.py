"""Separation and tracking error of the bodies, taken at every substep."""

from math import sqrt

from sbc_gym.physics.setpoint import reference_at
from sbc_gym.physics.state import Drones
from shields.common import Floats, inlined
from shields.common.vectors import get, sub
from shields.space.region import Norm, fourth_power


@inlined
def measure(team: Drones, reference: Floats, snap: Floats, w: int, time: float, norm: Norm) -> None:
    """Keep each drone's worst values so far, as fourth powers, for world `w` at `time` into the period."""
    for i in range(len(team)):
        drone = team[i]
        position = get(drone.position)
        error = fourth_power(sub(position, reference_at(reference, snap, w, i, time)[0]), norm)
        if not error <= drone.tracking_error:
            drone.tracking_error = error
        for j in range(i + 1, len(team)):
            other = team[j]
            apart = fourth_power(sub(position, get(other.position)), norm)
            drone.separation, other.separation = min(drone.separation, apart), min(other.separation, apart)


@inlined
def end_period(team: Drones) -> None:
    """Turn the fourth powers into metres."""
    for i in range(len(team)):
        team[i].tracking_error = sqrt(sqrt(team[i].tracking_error))
        team[i].separation = sqrt(sqrt(team[i].separation))

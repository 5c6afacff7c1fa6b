"""What a motion asks of a vehicle, down to each motor."""

import numpy as np

from sbc_gym.flights.summary import peak_effort
from sbc_gym.physics.settings import Vehicle
from shields import flatness
from shields.common import Floats


def beyond_vehicle(state: Floats, snap: Floats, vehicle: Vehicle) -> list[str]:
    """A phrase for each limit that flat states (..., 4, 3) with snaps (..., 3) pass, through the flatness map.

    A motor gives a quarter of the thrust and its share of the roll and pitch torques. The yaw torque that would hold
    the heading exactly is left out, as it is of the setpoints: without it the heading wanders, but the path does not.
    """
    with np.errstate(all="ignore"):
        flat = flatness(state, snap, vehicle.mass, vehicle.inertia)
        phrases = vehicle.exceeded_by(peak_effort(flat))
        swing = np.abs(flat.torque[..., :2]).sum(axis=-1) / vehicle.arm
        least, most = (flat.thrust - swing).min() / 4, (flat.thrust + swing).max() / 4
    if not most <= vehicle.max_thrust:
        phrases.append(f"{most:.3f} N from one motor (limit {vehicle.max_thrust:g})")
    if not least >= vehicle.min_thrust:
        phrases.append(f"only {least:.3f} N from one motor (least {vehicle.min_thrust:g})")
    return phrases

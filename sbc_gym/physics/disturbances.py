"""What happens to a drone once a period: its packet is rounded and delayed, the wind gusts, and a position comes."""

from math import exp, sqrt

import numpy as np

from sbc_gym.physics.lanes import Value, only_if, traced
from sbc_gym.physics.noise import normal
from sbc_gym.physics.positioning import locate
from sbc_gym.physics.state import PACKET, SUBSTEPS, Drone, Drones, Filtering
from shields.common import Floats, compiled, inlined
from shields.common.vectors import clamp
from shields.model.integrator import PERIOD

GUST_MEMORY = exp(-PERIOD / 1.0)
"""Gusts are an Ornstein-Uhlenbeck process with a time constant of one second."""
GUST_RENEWAL = sqrt(1 - GUST_MEMORY**2)


@compiled
def disturb(team: Drones, filtering: Filtering) -> None:
    """Draw a period's gusts and noise for one world, and give each filter its position."""
    first = team[0]
    if first.gust_size > 0.0:
        for axis in range(3):
            gust = GUST_MEMORY * first.shared_gust[axis]
            first.shared_gust[axis] = gust + GUST_RENEWAL * first.gust_size * normal(first)
    for i in range(len(team)):
        drone = team[i]
        if drone.gust_size > 0.0 or drone.turbulence_size > 0.0:
            for axis in range(3):
                new = GUST_RENEWAL * drone.turbulence_size * normal(drone) if drone.turbulence_size > 0.0 else 0.0
                drone.own_gust[axis] = own = GUST_MEMORY * drone.own_gust[axis] + new
                drone.gust[axis] = first.shared_gust[axis] + own
        if drone.position_noise > 0.0 or drone.velocity_noise > 0.0:
            for axis in range(3):
                drone.position_error[axis] = drone.position_jitter[axis] = drone.position_noise * normal(drone)
                drone.velocity_error[axis] = drone.velocity_jitter[axis] = drone.velocity_noise * normal(drone)
        if filtering is not None:
            locate(drone)


@inlined
def send(team: Drones, setpoints: Floats) -> None:
    """Put one world's setpoints (drones, 12) on their way, cut to thousandths as cflib cuts them."""
    for i in range(len(team)):
        drone = team[i]
        late, drone.arrival = drone.delay // SUBSTEPS, drone.delay % SUBSTEPS
        for k in range(PACKET):
            drone.arriving[k] = np.trunc(clamp(setpoints[i, k], -1e6, 1e6) * 1000.0) * 0.001
        if late:
            for k in range(PACKET):
                drone.queue[0, k], drone.arriving[k] = drone.arriving[k], drone.queue[late, k]
                for age in range(late, 0, -1):
                    drone.queue[age, k] = drone.queue[age - 1, k]


@traced
def deliver(drone: Drone, substep: Value) -> None:
    """Hand the controller its next packet, in the substep that the delay brings it."""
    with only_if(drone.arrival == substep):
        drone.setpoint = drone.arriving

"""What happens to a drone once a period: its packet is rounded and delayed, the wind gusts, the estimate errs."""

from math import cos, exp, log, pi, sqrt, trunc

import numpy as np

from sbc_gym.physics.state import NOTHING, PACKET, SUBSTEPS, Drone, Drones
from shields.common import Floats, compiled, inlined
from shields.common.vectors import clamp
from shields.model.integrator import PERIOD

GUST_MEMORY = exp(-PERIOD / 1.0)
"""Gusts are an Ornstein-Uhlenbeck process with a time constant of one second."""


@compiled
def begin_period(drones: Drones, setpoints: Floats, w: int) -> None:
    """Send world `w` its setpoints, cut to thousandths as cflib cuts them, and draw the period's noise."""
    first = drones[w, 0]
    if first.gust_size > 0.0:
        for axis in range(3):
            gust = GUST_MEMORY * first.gust[axis] + sqrt(1 - GUST_MEMORY**2) * first.gust_size * _normal(first)
            for i in range(drones.shape[1]):
                drones[w, i].gust[axis] = gust
    for i in range(drones.shape[1]):
        drone = drones[w, i]
        for age in range(drone.delay // SUBSTEPS, 0, -1):
            for k in range(PACKET):
                drone.queue[age, k] = drone.queue[age - 1, k]
        for k in range(PACKET):
            drone.queue[0, k] = trunc(clamp(setpoints[w, i, k], -1e6, 1e6) * 1000.0) * 0.001
        if drone.position_noise > 0.0 or drone.velocity_noise > 0.0:
            for axis in range(3):
                drone.position_error[axis] = drone.position_noise * _normal(drone)
                drone.velocity_error[axis] = drone.velocity_noise * _normal(drone)
        drone.tracking_error, drone.separation, drone.touching = 0.0, np.inf, NOTHING


@inlined
def deliver(drone: Drone, substep: int) -> None:
    """Hand the controller its next packet, in the substep that the delay brings it."""
    if substep == drone.delay % SUBSTEPS:
        for k in range(PACKET):
            drone.setpoint[k] = drone.queue[drone.delay // SUBSTEPS, k]


@inlined
def _normal(drone: Drone) -> float:
    return sqrt(-2.0 * log(1.0 - _uniform(drone))) * cos(2.0 * pi * _uniform(drone))


@inlined
def _uniform(drone: Drone) -> float:
    """SplitMix64. Each drone has its own stream, so its noise does not depend on the batch or the thread."""
    drone.random += np.uint64(0x9E3779B97F4A7C15)
    bits = (drone.random ^ (drone.random >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53

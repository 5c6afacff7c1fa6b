"""The positioning systems: what each tells the filter, how late, and how wrongly."""

from math import exp, sqrt
from typing import NamedTuple

import numpy as np

from sbc_gym.physics import kalman
from sbc_gym.physics.geometry import rotation
from sbc_gym.physics.kalman import correct, follow
from sbc_gym.physics.lanes import Value, maximum, traced, vector
from sbc_gym.physics.noise import normal
from sbc_gym.physics.sensing import DEFAULTS
from sbc_gym.physics.settings import Sensing
from sbc_gym.physics.state import READING, SUBSTEP, SUBSTEPS, Drone, Drones
from shields.common import compiled
from shields.model.integrator import PERIOD


class System(NamedTuple):
    """A positioning system. It reports at 50 Hz, with a slow error that is an Ornstein-Uhlenbeck process."""

    noise: float
    """The error's standard deviation on each axis, m, sized from public logs of real drones."""
    memory: float
    """The error's time constant, s."""
    deviations: tuple[float, ...]
    """What the filter is told of its accuracy in each state: position, velocity, attitude. 0 is not measured."""
    vertical: float = 1.0
    """The error in height, as a share of the others."""


SYSTEMS = {
    "lighthouse": System(0.009, 1.0, (0.01, 0.01, 0.01, 0, 0, 0, 0, 0, 0.01)),
    # A Flow deck measures its height, and its level speed to a deviation that is given here for each metre of height.
    "flow": System(0.15, 60.0, (0, 0, 0.0025, 0.29, 0.29, 0, 0, 0, 0), vertical=0.05),
    "loco": System(0.1, 5.0, (0.1, 0.1, 0.1, 0, 0, 0, 0, 0, 0)),
}
MOCAP_NOISE, MOCAP_MEMORY = 0.001, 1.0
LEAST_FLOW_HEIGHT = 0.1
"""Metres. Under it, the filter's model of the Flow deck changes no more."""
LEAST_DEVIATION = 1e-6
"""Stands in for a deviation of 0, which here means not measured."""
SETTLING = 100
"""Periods of hovering that bring a filter's covariance to where it stays."""


def external_deviations(parameters: dict[str, float], quaternion: bool) -> tuple[float, ...]:
    """The deviation of each state in an external position, or in a pose, by the firmware's `locSrv.*` parameters."""
    position, attitude = (max(abs(parameters[f"locSrv.ext{name}StdDev"]), LEAST_DEVIATION) for name in ("Pos", "Quat"))
    return *[position] * 3, 0.0, 0.0, 0.0, *[attitude * quaternion] * 3


def equip(drone: Drone, sensing: Sensing, parameters: dict[str, float] = DEFAULTS) -> None:
    """Give a record a positioning system, and a filter with these firmware `parameters`. `exact` is flawless mocap."""
    mocap = System(MOCAP_NOISE, MOCAP_MEMORY, external_deviations(parameters, sensing.quaternions))
    system = SYSTEMS.get(sensing.kind, mocap)
    noise = system.noise * (sensing.kind != "exact") if sensing.noise is None else sensing.noise
    drone["slow_memory"] = memory = exp(-PERIOD / system.memory)
    drone["slow_step"] = noise * sqrt(1 - memory**2) * np.array([1.0, 1.0, system.vertical])
    drone["late"], early = divmod(round(sensing.age / SUBSTEP), SUBSTEPS)
    drone["sampled"], drone["sensor_variance"] = SUBSTEPS - 1 - early, np.square(system.deviations)
    drone["filtered"] = drone["positioning_on"] = drone["flying"] = 1
    kalman.set_parameters(drone, parameters)
    kalman.restart(drone, drone["position"])
    note_hover(drone)


def note_hover(drones: Drones) -> None:
    """Make the estimates of some records true, and fill their positioning systems with a past of hovering."""
    drones["estimated_position"] = drones["sample"][..., :3] = drones["position"]
    drones["sample"][..., 6:] = drones["quaternion"]
    drones["samples"] = drones["sample"][..., None, :]


def settle(drones: Drones) -> None:
    """Give an array of one equipped record the covariance of a filter that has hovered for a while."""
    copy = drones.copy()
    copy["slow_step"], copy["position"] = 0.0, (0.0, 0.0, 1.0)
    copy["covariance"] = 0.0
    note_hover(copy)
    _hover(copy)
    drones["covariance"] = copy["covariance"]


@compiled
def _hover(team: Drones) -> None:
    for _ in range(SETTLING):
        locate(team[0])
        for substep in range(SUBSTEPS):
            follow(team[0], substep)


@compiled
def locate(drone: Drone) -> None:
    """At the start of a period, correct a drone's filter with what its positioning system saw `age` seconds ago."""
    for k in range(READING):
        drone.reading[k] = drone.sample[k]
        if drone.late:
            drone.samples[0, k], drone.reading[k] = drone.sample[k], drone.samples[drone.late, k]
            for age in range(drone.late, 0, -1):
                drone.samples[age, k] = drone.samples[age - 1, k]
    _spoil(drone, (normal(drone), normal(drone), normal(drone)))
    correct(drone)


@compiled
def take_reading(drone: Drone, pose: tuple[float, ...], deviations: tuple[float, ...]) -> None:
    """Correct a drone's filter with a position and quaternion from outside, and the nine states' `deviations`."""
    _note_pose(drone, pose, deviations)
    correct(drone)


@traced
def _note_pose(drone: Drone, pose: Value, deviations: Value) -> None:
    drone.reading, drone.reading_variance = vector(*pose[:3], 0.0, 0.0, 0.0, *pose[3:]), vector(*deviations) ** 2


@traced
def _spoil(drone: Drone, draws: Value) -> None:
    """Add the slow error to a reading. A measured speed gets the error's rate, so that its integral drifts."""
    change = (drone.slow_memory - 1.0) * drone.slow_error + drone.slow_step * draws
    drone.slow_error += change
    position, velocity, quaternion = np.split(drone.reading, (3, 6))
    drift = change * (1 / PERIOD) @ rotation(quaternion)
    drone.reading = vector(*(position + drone.slow_error), *(velocity + drift), *quaternion)
    height = maximum(drone.estimated_position[2], LEAST_FLOW_HEIGHT)
    drone.reading_variance = drone.sensor_variance * vector(1, 1, 1, *[height**2] * 3, 1, 1, 1) * drone.positioning_on

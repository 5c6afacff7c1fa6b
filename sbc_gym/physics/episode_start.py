"""The records that an episode starts with: the nominal drone, and what `randomize` changes in it."""

from collections.abc import Sequence

import numpy as np

from sbc_gym.physics.positioning import equip, settle
from sbc_gym.physics.sensing import simulated_parameters
from sbc_gym.physics.settings import Air, Randomize, Sensing, Vehicle
from sbc_gym.physics.state import DRONE, NOTHING, SUBSTEP, TRACK, Drones
from shields.common import Floats
from shields.model.flatness import GRAVITY

NEVER = -1
"""The `arrival` of a drone that has been sent no packet."""


def hovering(vehicle: Vehicle, air: Air, sensing: Sensing) -> Drones:
    """An array of one record: a drone that has been hovering at the origin."""
    drones = np.zeros(1, DRONE)
    drone = drones[0]
    for name in ("mass", "inertia", "arm", "torque_ratio", "min_thrust", "max_thrust", "counts_per_newton"):
        drone[name] = getattr(vehicle, name)
    drone["quaternion"], drone["heading"], drone["mode"], drone["feedback"] = (0, 0, 0, 1), (1, 0), TRACK, 1
    drone["controller_mass"], drone["motors"], drone["strength"] = vehicle.mass, vehicle.mass * GRAVITY / 4, 1
    drone["motor_response"] = -np.expm1(-SUBSTEP / vehicle.motor_lag)
    drone["drag"], drone["wind"] = np.multiply(vehicle.drag, air.drag), air.wind
    drone["ground_effect"], drone["wake"] = air.ground_effect, air.downwash
    drone["separation"], drone["touching"], drone["arrival"] = np.inf, NOTHING, NEVER
    if sensing.kind != "exact":
        equip(drone, sensing, simulated_parameters(sensing, vehicle, air))
        settle(drones)
    return drones


def randomize(teams: Drones, ranges: Randomize, vehicle: Vehicle, rngs: Sequence[np.random.Generator]) -> None:
    """Draw the vehicles and the air of `teams` (worlds, drones), each world from its own generator."""
    worlds, drones = teams.shape
    draws = _Draws(rngs, 8 * drones + 6)
    teams["mass"] *= draws.take(ranges.mass, drones)
    teams["motors"] = teams["mass"][..., None] * GRAVITY / 4
    teams["inertia"] *= draws.take(ranges.inertia, drones)[..., None]
    teams["motor_response"] = -np.expm1(-SUBSTEP / (vehicle.motor_lag * draws.take(ranges.motor_lag, drones)))
    teams["strength"] = draws.take(ranges.motor_strength, 4 * drones).reshape(worlds, drones, 4)
    teams["drag"] *= draws.take(ranges.drag, drones)[..., None]
    direction = draws.directions()
    teams["wind"][..., :2] += draws.take(ranges.wind)[..., None] * direction
    teams["gust_size"] = draws.take(ranges.gusts)
    teams["position_noise"] = draws.take(ranges.position_noise)
    teams["velocity_noise"] = draws.take(ranges.velocity_noise)
    teams["delay"] = np.round(draws.take(ranges.delay) / SUBSTEP)
    seed_noise(teams, rngs)
    # These two are drawn only when asked for, so that a seed without them gives the flight that it always has.
    if ranges.turbulence[1] or ranges.center_of_mass[1]:
        draws = _Draws(rngs, 2 * drones + 1)
        teams["turbulence_size"] = draws.take(ranges.turbulence)
        teams["center_of_mass"] = draws.take(ranges.center_of_mass, drones)[..., None] * draws.directions(drones)


def seed_noise(teams: Drones, rngs: Sequence[np.random.Generator]) -> None:
    """Give each drone of `teams` (worlds, drones) its own stream of noise."""
    teams["random"] = [rng.integers(2**63, size=teams.shape[1]) for rng in rngs]


class _Draws:
    """`count` uniform numbers from each world's generator, drawn in one call and handed out in order."""

    def __init__(self, rngs: Sequence[np.random.Generator], count: int) -> None:
        self._left = np.array([rng.random(count) for rng in rngs])

    def take(self, span: tuple[float, float], count: int = 1) -> Floats:
        """(worlds, count) numbers within `span`."""
        taken, self._left = self._left[:, :count], self._left[:, count:]
        return span[0] + (span[1] - span[0]) * taken

    def directions(self, count: int = 1) -> Floats:
        """(worlds, count, 2) level unit vectors."""
        bearing = self.take((0.0, 2 * np.pi), count)
        return np.stack([np.cos(bearing), np.sin(bearing)], axis=-1)

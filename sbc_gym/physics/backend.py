"""What every backend is: it takes setpoints and returns body states."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sbc_gym.physics.settings import Air, Randomize, Sensing, Vehicle
from sbc_gym.physics.state import DRONE, NOTHING, SUBSTEP, TRACK, Drones
from shields.common import Floats
from shields.model.flatness import GRAVITY
from shields.space.obstacles import Obstacle, pack
from shields.space.region import Region


@dataclass(frozen=True)
class World:
    """The physical side of a scenario."""

    vehicle: Vehicle = field(default_factory=Vehicle)
    air: Air = field(default_factory=Air)
    randomize: Randomize = field(default_factory=Randomize)
    obstacles: Sequence[Obstacle] = ()
    region: Region = field(default_factory=Region)
    """The norm that separation and tracking error are measured in."""
    sensing: Sensing = field(default_factory=Sensing)
    movers: Sequence[tuple[float, float]] = ()
    """Each mover's radius and height, m. One of height 0 is a ball, and the others are upright cylinders."""


class Backend(ABC):
    """A batch of teams. `drones` (worlds, drones) holds their states, with the fields of `state.DRONE`."""

    def __init__(self, world: World, worlds: int, drones: int) -> None:
        self.world = world
        self.drones: Drones = np.zeros((worlds, drones), DRONE)
        self.movers: Floats = np.zeros((worlds, len(world.movers), 8))
        """(worlds, movers, 8): centre, velocity, radius and height at the start of a period. Write it before `step`."""
        self.movers[..., 6:] = np.reshape(world.movers, (-1, 2))
        self._norm, self._solids = world.region.packed, pack(world.obstacles)
        self._hovering = _hovering(world.vehicle, world.air)
        self._varies = world.randomize != Randomize()

    def reset(self, index: int, position: Floats, rng: np.random.Generator) -> None:
        """Hover the team of world `index` at `position` (drones, 3), with its vehicles and air drawn from `rng`."""
        team = self.drones[index]
        team[:] = self._hovering
        team["position"] = position
        if self._varies:
            _randomize(team, self.world, rng)
        team["setpoint"][:, :3] = position
        team["queue"][:, :, :3] = position[:, None]

    @abstractmethod
    def step(self, setpoints: Floats, reference: Floats, snap: Floats) -> None:
        """Fly `setpoints` (worlds, drones, 12) for a period, and update `drones`.

        The controller sees the setpoints alone. `reference` (worlds, drones, 4, 3), at the start of the period, and
        `snap` (worlds, drones, 3) are what the tracking error is measured against.
        """

    def close(self) -> None:  # noqa: B027
        """Release threads, processes or links."""


def _hovering(vehicle: Vehicle, air: Air) -> Drones:
    drone = np.zeros((), DRONE)
    for name in ("mass", "inertia", "arm", "torque_ratio", "min_thrust", "max_thrust", "counts_per_newton"):
        drone[name] = getattr(vehicle, name)
    drone["quaternion"], drone["heading"], drone["mode"] = (0, 0, 0, 1), (1, 0), TRACK
    drone["controller_mass"], drone["motors"], drone["strength"] = vehicle.mass, vehicle.mass * GRAVITY / 4, 1
    drone["motor_response"] = -np.expm1(-SUBSTEP / vehicle.motor_lag)
    drone["drag"], drone["wind"] = np.multiply(vehicle.drag, air.drag), air.wind
    drone["ground_effect"], drone["wake"] = air.ground_effect, air.downwash
    drone["separation"], drone["touching"] = np.inf, NOTHING
    return drone


def _randomize(team: Drones, world: World, rng: np.random.Generator) -> None:
    ranges, count = world.randomize, len(team)
    team["mass"] *= rng.uniform(*ranges.mass, count)
    team["motors"] = team["mass"][:, None] * GRAVITY / 4
    team["inertia"] *= rng.uniform(*ranges.inertia, (count, 1))
    team["motor_response"] = -np.expm1(-SUBSTEP / (world.vehicle.motor_lag * rng.uniform(*ranges.motor_lag, count)))
    team["strength"] = rng.uniform(*ranges.motor_strength, (count, 4))
    team["drag"] *= rng.uniform(*ranges.drag, (count, 1))
    bearing = rng.uniform(0, 2 * np.pi)
    team["wind"] += rng.uniform(*ranges.wind) * np.array([np.cos(bearing), np.sin(bearing), 0.0])
    team["gust_size"] = rng.uniform(*ranges.gusts)
    team["position_noise"] = rng.uniform(*ranges.position_noise)
    team["velocity_noise"] = rng.uniform(*ranges.velocity_noise)
    team["delay"] = round(rng.uniform(*ranges.delay) / SUBSTEP)
    team["random"] = rng.integers(2**63, size=count)

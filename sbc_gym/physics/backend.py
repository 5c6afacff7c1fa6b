"""What every backend is: it takes setpoints and returns body states."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sbc_gym.physics.contacts import HULL_HALF_HEIGHT
from sbc_gym.physics.episode_start import hovering, randomize, seed_noise
from sbc_gym.physics.positioning import note_hover
from sbc_gym.physics.settings import Air, Randomize, Sensing, Vehicle
from sbc_gym.physics.state import DRONE, Drones, Filtering
from shields.common import Floats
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

    has_floor = False
    """Whether the floor holds bodies up."""

    def __init__(self, world: World, worlds: int, drones: int) -> None:
        self.world = world
        self.drones: Drones = np.zeros((worlds, drones), DRONE)
        self.movers: Floats = np.zeros((worlds, len(world.movers), 8))
        """(worlds, movers, 8): centre, velocity, radius and height at the start of a period. Write it before `step`.

        A mover keeps its velocity through the period, and its size for good. One whose row is NaN is absent.
        """
        self.movers[..., 6:] = np.reshape(world.movers, (-1, 2))
        self._norm, self._solids = world.region.packed, pack(world.obstacles)
        self._hovering = hovering(world.vehicle, world.air, world.sensing)
        self._filtering: Filtering = None if world.sensing.kind == "exact" else True
        self._varies = world.randomize != Randomize()

    def reset(self, index: int, position: Floats, rng: np.random.Generator) -> None:
        """`reset_worlds` for one world, at `position` (drones, 3)."""
        self.reset_worlds([index], np.asarray(position)[None], [rng])

    def reset_worlds(self, worlds: Sequence[int], positions: Floats, rngs: Sequence[np.random.Generator]) -> None:
        """Hover the teams of some `worlds` at `positions` (len(worlds), drones, 3), each with its own generator.

        The generators draw the vehicles, the air and the seeds of the noise.
        """
        # NumPy copies records field by field, and bytes at once.
        teams = np.tile(self._hovering.view(np.uint8), positions.shape[:2]).view(DRONE)
        teams["position"] = positions
        for name in ("setpoint", "arriving"):
            teams[name][..., :3] = positions
        if self.has_floor:
            teams["position"][..., 2] = np.maximum(positions[..., 2], HULL_HALF_HEIGHT)
        if self._varies:
            teams["queue"][..., :3] = positions[:, :, None]
            randomize(teams, self.world.randomize, self.world.vehicle, rngs)
        if self._filtering:
            note_hover(teams)
            if not self._varies:
                seed_noise(teams, rngs)
        self.drones.view(np.uint8)[list(worlds)] = teams.view(np.uint8)

    @abstractmethod
    def step(self, setpoints: Floats, reference: Floats, snap: Floats) -> None:
        """Fly `setpoints` (worlds, drones, 12) for a period, and update `drones`.

        The controller sees the setpoints alone. `reference` (worlds, drones, 4, 3), at the start of the period, and
        `snap` (worlds, drones, 3) are what the tracking error is measured against.
        """

    def close(self) -> None:  # noqa: B027
        """Release threads, processes or links."""

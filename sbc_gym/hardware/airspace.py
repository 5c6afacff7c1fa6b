"""The space of a flight from the floor to the floor: its walls, phase by phase, and where to land."""

from collections.abc import Sequence

import numpy as np

from sbc_gym.scenarios.scenario import Scenario
from shields import Arena
from shields.base import Shield
from shields.common import Floats
from shields.space.obstacles import distances

PRESS = 0.3
"""Metres that a reference may sink below the floor: enough to bring the controller's thrust to nothing."""
KEEP_CLEAR = 0.8
"""Metres, horizontally, that the others put between themselves and a drone that is out of control."""
_INSIDE = 0.002
_AROUND = np.array(
    [(0.0, 0.0)]
    + [(r * np.cos(a), r * np.sin(a)) for r in 0.05 * 1.25 ** np.arange(21) for a in np.arange(24) * np.pi / 12]
)
"""Offsets of the spots that are tried, out to 4 m."""
_STEPS = np.linspace(0, 1, 8)


class Airspace:
    """`whole` reaches below the floor, `aloft` is that with the task's floor, and `task` is the scenario's arena."""

    def __init__(self, scenario: Scenario, stands: Floats) -> None:
        """`stands` (drones, 3) are where the drones rest before take-off."""
        self._scenario, self.task = scenario, scenario.walls
        self.floor = float(np.median(stands[:, 2]))
        """The height of a resting drone's centre."""
        low, high = np.array(self.task.low), np.array(self.task.high)
        if scenario.arena is None:  # Only an arena that the user gave stands for real walls.
            low[:2] = np.minimum(low, stands.min(axis=0) - 0.05)[:2]
            high[:2] = np.maximum(high, stands.max(axis=0) + 0.05)[:2]
        self.aloft = Arena(low=tuple(low), high=tuple(high))
        self.whole = Arena(low=(*low[:2], min(low[2], stands[:, 2].min() - PRESS - 0.05)), high=tuple(high))
        region = scenario.shield.region
        # The region's norm of a level offset is at least 0.84 of its length.
        self._spacing, self._clearance = region.distance / 0.84 + 0.1, region.clearance + 0.03

    def shield(self) -> Shield:
        return self._scenario.shield.build(self.whole, self._scenario.obstacles)

    def inside_task(self, points: Floats) -> Floats:
        """Points (..., 3), moved off the task's walls so that a reference that nears them gets inside."""
        return np.clip(points, np.add(self.task.low, _INSIDE), np.subtract(self.task.high, _INSIDE))

    def headroom(self, spots: Floats, height: float) -> Floats:
        """The least distance (spots,) to an obstacle, from the floor up to `height` above each spot (spots, 2)."""
        heights = np.linspace(self.floor, height, min(int(abs(height - self.floor) / 0.08) + 2, 40))
        column = np.empty((len(spots), len(heights), 3))
        column[..., :2], column[..., 2] = spots[:, None], heights
        return self._nearest_obstacle(column)

    def landing_spot(self, here: Floats, taken: Floats, hazards: Sequence[Floats]) -> Floats:
        """The nearest spot (2,) for a drone at `here` (3,) that is clear, or failing that the least bad.

        It is clear of obstacles all the way down, apart from the spots `taken` (spots, 2), and away from `hazards`:
        the tracks (points, 2) on which drones that are out of control may drift and fall.
        """
        for spots in here[None, :2], here[:2] + _AROUND:
            spots = np.clip(spots, np.add(self.whole.low[:2], _INSIDE), np.subtract(self.whole.high[:2], _INSIDE))
            path = np.empty((len(spots), len(_STEPS), 3))
            path[..., :2], path[..., 2] = here[:2] + _STEPS[:, None] * (spots - here[:2])[:, None], here[2]
            lack = 10 * np.maximum(self._spacing - _gaps(spots, taken), 0)
            if self._scenario.obstacles:
                lack += 10 * np.maximum(self._clearance - self.headroom(spots, here[2]), 0)
                lack += np.maximum(self._scenario.shield.region.clearance - self._nearest_obstacle(path), 0)
            for track in hazards:
                gaps = _gaps(path[..., :2], track)
                lack += np.maximum(KEEP_CLEAR - gaps[:, -1], 0)
                lack += 3 * (np.minimum(gaps[:, 0], KEEP_CLEAR)[:, None] - gaps).max(axis=1).clip(0)
            if not lack.min():
                break
        return spots[np.argmin(np.linalg.norm(spots - here[:2], axis=1) + 50 * lack)]

    def spread(self, points: Floats) -> Floats:
        """Spots (drones, 2) on the floor below `points` (drones, 3), or as near as is clear."""
        spots = np.empty((len(points), 2))
        for drone, here in enumerate(points):
            spots[drone] = self.landing_spot(here, spots[:drone], [])
        return spots

    def _nearest_obstacle(self, points: Floats) -> Floats:
        gaps = distances(self._scenario.solids, points.reshape(-1, 3))
        return gaps.reshape(len(points), -1).min(axis=1, initial=np.inf)


def _gaps(points: Floats, others: Floats) -> Floats:
    """From each of `points` (..., 2) to the nearest of `others` (others, 2)."""
    x, y = points[..., 0, None] - others[:, 0], points[..., 1, None] - others[:, 1]
    return np.sqrt((x * x + y * y).min(axis=-1, initial=np.inf))

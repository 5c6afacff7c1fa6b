"""The space of a flight from the floor to the floor: its walls, phase by phase, and where to land."""

import numpy as np

from agents.planners.navigate.navigator import Navigator
from sbc_gym.scenarios.scenario import Scenario
from shields import Arena, Envelope
from shields.base import Shield
from shields.common import Floats
from shields.space.obstacles import distances

HOVER = 0.5
"""Metres to which drones climb before they move sideways, if the arena allows."""
FERRY_SPEED = (0.6, 0.6, 0.4)
"""m/s at most, outside the task."""
PRESS = 0.3
"""Metres that a reference may sink below the floor: enough to bring the controller's thrust to nothing."""
BERTH, SWEEP = 0.8, 1.5
"""Metres that a landing spot keeps from a mover's side, now and for this many seconds of its velocity."""
BLIND_START, BLIND_DRIFT = 0.6, 0.03
"""A blind landing of `t` seconds is allowed to drift by the first, in metres, and the second times `t` squared."""
BLIND_LAG = 2.0
"""Seconds that a blind landing takes on top of its descent at full speed: to be noticed, to begin and to flare."""
_INSIDE = 0.002
_AROUND = np.array(
    [(0.0, 0.0)]
    + [(r * np.cos(a), r * np.sin(a)) for r in 0.05 * 1.25 ** np.arange(21) for a in np.arange(24) * np.pi / 12]
)
"""Offsets of the spots that are tried, out to 4 m."""
_STEPS = np.linspace(0, 1, 8)


class Airspace:
    """The boxes of a flight, whose drones rest at `stands` (drones, 3) before take-off.

    `task` is the scenario's arena. `aloft` also takes in the stands, and `whole` reaches below the floor. `keep_clear`
    is `aloft` widened by `drift`: the metres that a landing without motion capture may stray, if the drones fly
    `by_mocap`.
    """

    def __init__(self, scenario: Scenario, stands: Floats, by_mocap: bool = False) -> None:
        self._scenario, self.task, envelope = scenario, scenario.walls, scenario.shield.envelope
        self.floor = float(np.median(stands[:, 2]))
        """The height of a resting drone's centre."""
        low, high = np.array(self.task.low), np.array(self.task.high)
        margin = min(0.1, (high[2] - low[2]) / 2)
        self.hover = float(min(max(HOVER, low[2] + margin), high[2] - margin))
        """The height to which the drones take off."""
        self.ferry = Envelope(rate=envelope.rate, speed=tuple(np.minimum(envelope.speed, FERRY_SPEED)))
        """The envelope outside the task."""
        if scenario.arena is None:  # Only an arena that the user gave stands for real walls.
            low[:2] = np.minimum(low, stands.min(axis=0) - 0.05)[:2]
            high[:2] = np.maximum(high, stands.max(axis=0) + 0.05)[:2]
        self.aloft = Arena(low=tuple(low), high=tuple(high))
        self.whole = Arena(low=(*low[:2], min(low[2], stands[:, 2].min() - PRESS - 0.05)), high=tuple(high))
        self.drift = round(BLIND_START + BLIND_DRIFT * (high[2] / envelope.speed[2] + BLIND_LAG) ** 2, 1) * by_mocap
        around = np.array([self.drift, self.drift, 0.0])
        self.keep_clear = Arena(low=tuple(low - around), high=tuple(high + around))
        region = scenario.shield.region
        # The region's norm of a level offset is at least 0.84 of its length.
        self._spacing, self.clearance = region.distance / 0.84 + 0.1, region.clearance + 0.03

    def shield(self) -> Shield:
        """The scenario's shield, with the walls `whole`."""
        return self._scenario.shield.build(self.whole, self._scenario.obstacles)

    def navigator(self) -> Navigator:
        """A new finder of ways from above the stands to the task's starts."""
        return Navigator(self.aloft, self._scenario.obstacles, self._scenario.shield.region, self.ferry)

    def above(self, points: Floats) -> Floats:
        """Points (drones, 3), raised to the hover height."""
        return np.column_stack([points[:, :2], np.full(len(points), self.hover)])

    def inside_task(self, points: Floats) -> Floats:
        """Points (..., 3), moved off the task's walls so that a reference that nears them gets inside."""
        return np.clip(points, np.add(self.task.low, _INSIDE), np.subtract(self.task.high, _INSIDE))

    def headroom(self, spots: Floats, height: float) -> Floats:
        """The least distance (spots,) to an obstacle, from the floor up to `height` above each spot (spots, 2)."""
        heights = np.linspace(self.floor, height, min(int(abs(height - self.floor) / 0.08) + 2, 40))
        column = np.empty((len(spots), len(heights), 3))
        column[..., :2], column[..., 2] = spots[:, None], heights
        return self._nearest_obstacle(column)

    def landing_spot(self, here: Floats, taken: Floats, movers: Floats) -> Floats:
        """The nearest spot (2,) for a drone at `here` (3,) that is clear, or failing that the least bad.

        It is clear of obstacles all the way down, apart from the spots `taken` (spots, 2), and out of the way of
        the packed `movers` (movers, 8), whatever their heights.
        """
        for spots in here[None, :2], here[:2] + _AROUND:
            spots = np.clip(spots, np.add(self.whole.low[:2], _INSIDE), np.subtract(self.whole.high[:2], _INSIDE))
            path = np.empty((len(spots), len(_STEPS), 3))
            path[..., :2], path[..., 2] = here[:2] + _STEPS[:, None] * (spots - here[:2])[:, None], here[2]
            lack = 10 * np.maximum(self._spacing - _gaps(spots, taken), 0)
            if self._scenario.obstacles:
                lack += 10 * np.maximum(self.clearance - self.headroom(spots, here[2]), 0)
                lack += np.maximum(self._scenario.shield.region.clearance - self._nearest_obstacle(path), 0)
            for mover in movers:
                gaps = _gaps(path[..., :2], mover[:2] + SWEEP * _STEPS[:, None] * mover[3:5]) - mover[6]
                lack += np.maximum(BERTH - gaps[:, -1], 0)
                lack += 3 * (np.minimum(gaps[:, 0], BERTH)[:, None] - gaps).max(axis=1).clip(0)
            if not lack.min():
                break
        return spots[np.argmin(np.linalg.norm(spots - here[:2], axis=1) + 50 * lack)]

    def spread(self, points: Floats, movers: Floats) -> Floats:
        """Spots (drones, 2) on the floor below `points` (drones, 3), or as near as is clear of standing `movers`."""
        spots = np.empty((len(points), 2))
        for drone, here in enumerate(points):
            spots[drone] = self.landing_spot(here, spots[:drone], movers * (1, 1, 1, 0, 0, 0, 1, 1))
        return spots

    def _nearest_obstacle(self, points: Floats) -> Floats:
        gaps = distances(self._scenario.solids, points.reshape(-1, 3))
        return gaps.reshape(len(points), -1).min(axis=1, initial=np.inf)


def _gaps(points: Floats, others: Floats) -> Floats:
    """From each of `points` (..., 2) to the nearest of `others` (others, 2)."""
    x, y = points[..., 0, None] - others[:, 0], points[..., 1, None] - others[:, 1]
    return np.sqrt((x * x + y * y).min(axis=-1, initial=np.inf))

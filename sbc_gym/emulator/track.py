"""Where the bodies have been, and what a motion capture system sees of that."""

from collections import deque
from collections.abc import Sequence
from math import exp, sqrt

import numpy as np

from sbc_gym.emulator.crtp import TICK
from sbc_gym.physics.settings import Sensing
from shields.common import Floats

REMEMBERED_SECONDS = 600
"""Longer than a battery lasts."""
CAMERA_NOISE, DRIFT_SECONDS = 0.001, 1.0
"""Metres of white noise on each axis of a position, and the time constant of the slow error `sensing.noise`."""


class Track:
    """The true poses of a team, one row a tick."""

    def __init__(self, sensing: Sensing, seed: np.random.SeedSequence) -> None:
        self._sensing, self._rng = sensing, np.random.default_rng(seed)
        self._times: deque[float] = deque(maxlen=REMEMBERED_SECONDS * 1000 // TICK)
        self._poses: deque[np.ndarray] = deque(maxlen=self._times.maxlen)
        self._drift: Floats | float = 0.0
        self._captured = 0.0

    def add(self, time: float, position: Floats, quaternion: Floats) -> None:
        """Remember the positions (drones, 3) and quaternions (drones, 4) of the tick at `time` seconds."""
        self._times.append(time)
        self._poses.append(np.hstack([position, quaternion], dtype=np.float32))

    def positions(self) -> tuple[Floats, Floats]:
        """The times (T,) and the positions (T, drones, 3) that are remembered."""
        return np.array(self._times), np.array([pose[:, :3] for pose in self._poses], dtype=float)

    def capture(self, now: float, late: Sequence[float]) -> Floats:
        """Noisy poses (drones, 7) as they were `sensing.age` before `now`, and for each drone `late` seconds more."""
        poses = np.array([self._pose(drone, now - self._sensing.age - seconds) for drone, seconds in enumerate(late)])
        kept, self._captured = exp(min(self._captured - now, 0) / DRIFT_SECONDS), now
        slow, white = self._rng.normal(size=(2, len(poses), 3))
        self._drift = kept * self._drift + sqrt(1 - kept**2) * (self._sensing.noise or 0.0) * slow
        poses[:, :3] += self._drift + CAMERA_NOISE * white
        return poses

    def _pose(self, drone: int, time: float) -> Floats:
        ticks = min((self._times[-1] - time) * 1000 / TICK, len(self._poses) - 2)
        whole = max(int(ticks), 0)
        pose, earlier = self._poses[-1 - whole][drone].astype(float), self._poses[-2 - whole][drone]
        pose[:3] += (ticks - whole) * (earlier - pose)[:3]
        return pose

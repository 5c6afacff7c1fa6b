"""Pictures of a team, from any backend: in a window, or as arrays with no display."""

import os
import sys
import time
from math import radians, tan

import numpy as np

from sbc_gym.physics.bullet_client import Client, pybullet
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD, InputError
from shields.common import Floats

WIDTH, HEIGHT = 800, 560
FIELD_OF_VIEW, YAW, PITCH = 35.0, 25.0, -32.0


class Viewer:
    """A PyBullet client of its own that only poses bodies, so that looking never changes a flight."""

    def __init__(self, scenario: Scenario, *, window: bool = False) -> None:
        if window and sys.platform == "linux" and not os.environ.get("DISPLAY"):
            raise InputError("there is no display to open a window on; use rgb_array or --video instead")
        self._client = client = Client(scenario.drones, scenario.obstacles, visible=True, gui=window)
        self._window, self._due = window, 0.0
        self._framed: Floats | None = None
        self._camera: tuple[list[float], float] = ([0.0, 0.0, 1.0], 4.0)
        low, high = np.array(scenario.walls.low), np.array(scenario.walls.high)
        self._add_floor((low + high)[:2] / 2, (high - low)[:2] / 2 + 0.3)
        mark = client.call("createVisualShape", pybullet.GEOM_SPHERE, radius=0.012, rgbaColor=(0.1, 0.65, 0.3, 1))
        self._marks = [client.call("createMultiBody", 0, -1, mark) for _ in range(scenario.drones)]
        if window:
            client.call("configureDebugVisualizer", pybullet.COV_ENABLE_RENDERING, 1)

    def frame(self, points: Floats) -> None:
        """Aim the camera so that `points` (..., 3) are in view."""
        points = points.reshape(-1, 3)
        target = (points.min(axis=0) + points.max(axis=0)) / 2
        view = np.reshape(pybullet.computeViewMatrixFromYawPitchRoll((0, 0, 0), 1, YAW, PITCH, 0, 2), (4, 4))
        right, up, nearer = ((points - target) @ view[:3, :3]).T
        reach = np.maximum(np.abs(right) * HEIGHT / WIDTH, np.abs(up)) + 0.25
        distance = float(np.max(nearer + reach / tan(radians(FIELD_OF_VIEW / 2))))
        self._camera = target.tolist(), distance
        if self._window:
            self._client.call("resetDebugVisualizerCamera", 0.6 * distance, YAW, PITCH, self._camera[0])

    def show(self, position: Floats, quaternion: Floats, goals: Floats, seconds: float = PERIOD) -> None:
        """Pose the drones and their goals. A window keeps real time, `seconds` a call, until the user closes it."""
        if self._window and not self._client.call("isConnected"):
            return
        if self._framed is None or not np.array_equal(goals, self._framed):
            self._framed = goals.copy()
            self.frame(np.concatenate([position, goals]))
        try:
            for body, place, turn in zip(self._client.drones, position.tolist(), quaternion.tolist(), strict=True):
                self._client.call("resetBasePositionAndOrientation", body, place, turn)
            for body, place in zip(self._marks, goals.tolist(), strict=True):
                self._client.call("resetBasePositionAndOrientation", body, place, (0, 0, 0, 1))
        except pybullet.error:
            if self._client.call("isConnected"):
                raise
        if self._window:
            time.sleep(max(self._due - time.monotonic(), 0.0))
            self._due = max(self._due, time.monotonic() - seconds) + seconds

    def picture(self) -> np.ndarray:
        """(height, width, 3) bytes."""
        target, distance = self._camera
        view = pybullet.computeViewMatrixFromYawPitchRoll(target, distance, YAW, PITCH, 0, 2)
        lens = pybullet.computeProjectionMatrixFOV(FIELD_OF_VIEW, WIDTH / HEIGHT, 0.05, 10 * distance + 50)
        options = {"renderer": pybullet.ER_TINY_RENDERER, "flags": pybullet.ER_NO_SEGMENTATION_MASK}
        pixels = self._client.call("getCameraImage", WIDTH, HEIGHT, view, lens, lightDirection=(1, -1, 4), **options)[2]
        return np.asarray(pixels, dtype=np.uint8).reshape(HEIGHT, WIDTH, 4)[..., :3].copy()

    def close(self) -> None:
        self._client.close()

    def _add_floor(self, center: Floats, half: Floats) -> None:
        """A grid under the arena. Lines cost the software renderer far less than a filled plane."""
        step = 0.5 * np.ceil(half.max() / 5)
        half = np.ceil(half / step) * step
        for axis in (0, 1):
            size = (0.003, half[1], 0.001) if axis == 0 else (half[0], 0.003, 0.001)
            line = self._client.call(
                "createVisualShape", pybullet.GEOM_BOX, halfExtents=size, rgbaColor=(0.8, 0.8, 0.8, 1)
            )
            for offset in np.arange(-half[axis], half[axis] + step / 2, step):
                self._client.call("createMultiBody", 0, -1, line, (*(center + offset * np.eye(2)[axis]), 0.0))

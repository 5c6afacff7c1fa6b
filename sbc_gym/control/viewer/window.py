"""A live window, in which the mouse turns and zooms the view."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from sbc_gym.control.viewer.backdrop import grid_step
from sbc_gym.control.viewer.camera import PITCH, YAW, on_floor
from sbc_gym.control.viewer.shapes import faces, mover_solid
from sbc_gym.control.viewer.snapshot import (
    GREY,
    MOST_NUMBERED,
    MOVER_COLOUR,
    OBSTACLE_COLOUR,
    RED,
    TRAIL_SECONDS,
    Snapshot,
    colours,
    limited,
    steered,
)
from sbc_gym.physics.bullet_client import URDF, Client, pybullet
from sbc_gym.physics.settings import TOUCH_DISTANCE
from sbc_gym.scenarios.scenario import Scenario
from shields.common import Floats

ENLARGED = 1.8
"""Drones are shown this many times their size, which is still narrower than the default safety distance."""
STANDOFF = 0.42
"""The camera's distance, in diagonals of what it frames. PyBullet's lens is very wide."""
BEADS_IN_A_TRAIL, MOST_BEADS = 24, 600
_RADIUS = ENLARGED * TOUCH_DISTANCE / 2
_AWAY, _UPRIGHT = (0.0, 0.0, -1e4), (0.0, 0.0, 0.0, 1.0)


class Window:
    """A PyBullet client of its own that only poses bodies. It opens on `first`, looking at `framed` (n, 3)."""

    def __init__(self, scenario: Scenario, first: Snapshot, framed: Floats) -> None:
        self._client = Client(0, (), gui=True)
        self._call, self._poses, self._due = self._client.call, dict[int, Any](), 0.0
        self._beads_laid, self._time = 0, 0.0
        paints = colours(scenario.teams)
        self._add_floor(np.array(scenario.walls.low), np.array(scenario.walls.high))
        for solid in scenario.solids:
            self._pose(self._add_solid(solid, (*OBSTACLE_COLOUR, 0.6)), solid[:3].tolist())
        self._movers = [self._add_solid(mover_solid(mover), (*MOVER_COLOUR, 0.6)) for mover in first.movers]
        self._drones = [self._add_drone(number, paint, len(paints)) for number, paint in enumerate(paints)]
        self._goals = [self._add_disc(_RADIUS, (*paint, 0.45)) for paint in paints]
        self._shadows = [self._add_disc(0.8 * _RADIUS, (*(0.5 * paint), 0.5)) for paint in paints]
        self._signs = [
            [self._add(pybullet.GEOM_SPHERE, colour, radius=1.1 * _RADIUS) for _ in paints]
            for colour in ((*RED, 0.35), (*GREY, 0.2), (*RED, 0.9))
        ]
        self._beads = [
            [self._add(pybullet.GEOM_BOX, (*paint, 1), halfExtents=[0.01] * 3) for paint in paints]
            for _ in range(min(BEADS_IN_A_TRAIL, MOST_BEADS // len(paints)))
        ]
        low, high = on_floor(framed.min(axis=0)), framed.max(axis=0)
        distance = STANDOFF * float(np.linalg.norm(high - low))
        self._call("resetDebugVisualizerCamera", distance, YAW, PITCH, ((low + high) / 2).tolist())
        self._call("configureDebugVisualizer", pybullet.COV_ENABLE_SHADOWS, 0, rgbBackground=(1, 1, 1))
        self._call("configureDebugVisualizer", pybullet.COV_ENABLE_RENDERING, 1)

    def show(self, shot: Snapshot) -> None:
        """Show a snapshot, no sooner than real time allows. Once the user has closed the window this does nothing."""
        if not self._call("isConnected"):
            return
        try:
            self._arrange(shot)
        except pybullet.error:
            if self._call("isConnected"):
                raise
        now, passed, self._time = time.monotonic(), max(shot.time - self._time, 0.0), shot.time
        self._due = max(self._due + passed, now)
        time.sleep(self._due - now)

    def close(self) -> None:
        """Close the window."""
        self._client.close()

    def _arrange(self, shot: Snapshot) -> None:
        places = shot.position.tolist()
        for body, place, turn in zip(self._drones, places, shot.quaternion.tolist(), strict=True):
            self._pose(body, place, turn)
        self._pose_all(self._goals, shot.goals)
        self._pose_all(self._shadows, on_floor(shot.position))
        self._pose_all(self._movers, shot.movers[:, :3])
        for signs, shown in zip(self._signs, (steered(shot.causes), limited(shot.causes), shot.touching), strict=True):
            self._pose_all(signs, np.where(shown[:, None], shot.position, _AWAY))
        # A trail is a ring of beads whose oldest moves to the front. Lines would wait for the screen, one by one.
        if len(shot.trails) == 1:
            self._beads_laid = 0
            for beads in self._beads:
                self._pose_all(beads, np.broadcast_to(_AWAY, shot.position.shape))
        elif self._beads and shot.time * len(self._beads) >= self._beads_laid * TRAIL_SECONDS:
            self._pose_all(self._beads[self._beads_laid % len(self._beads)], shot.position)
            self._beads_laid += 1

    def _pose_all(self, bodies: list[int], places: Floats) -> None:
        for body, place in zip(bodies, places.tolist(), strict=True):
            self._pose(body, place)

    def _pose(self, body: int, place: Sequence[float], turn: Sequence[float] = _UPRIGHT) -> None:
        if self._poses.get(body) != (place, turn):
            self._poses[body] = place, turn
            self._call("resetBasePositionAndOrientation", body, place, turn)

    def _add(self, kind: int, colour: Sequence[float], **size: Any) -> int:
        look = self._call("createVisualShape", kind, rgbaColor=colour, specularColor=(0, 0, 0), **size)
        body = self._call("createMultiBody", 0, -1, look, _AWAY)
        self._poses[body] = list(_AWAY), _UPRIGHT
        return body

    def _add_disc(self, radius: float, colour: Sequence[float]) -> int:
        return self._add(pybullet.GEOM_CYLINDER, colour, radius=radius, length=0.006)

    def _add_solid(self, solid: Floats, colour: Sequence[float]) -> int:
        triangles, planes = faces(solid)
        points, normals = (triangles - solid[:3]).reshape(-1, 3).tolist(), planes[:, :3].repeat(3, axis=0).tolist()
        return self._add(pybullet.GEOM_MESH, colour, vertices=points, indices=list(range(len(points))), normals=normals)

    def _add_drone(self, number: int, paint: Floats, drones: int) -> int:
        body = self._call("loadURDF", str(URDF), _AWAY, globalScaling=ENLARGED)
        self._call("changeVisualShape", body, -1, rgbaColor=(*paint, 1))
        if drones <= MOST_NUMBERED:
            self._call("addUserDebugText", str(number), (0, 0, _RADIUS), 0.7 * paint, 1.2, parentObjectUniqueId=body)
        return body

    def _add_floor(self, low: Floats, high: Floats) -> None:
        step = grid_step(float(max((high - low)[:2])))
        for axis in (0, 1):
            half, centre = on_floor(high - low) / 2, on_floor(low + high) / 2
            half[[axis, 2]] = 0.008 * step, 0.001
            for place in np.arange(np.ceil(low[axis] / step), np.floor(high[axis] / step) + 1) * step:
                centre[axis] = place
                self._pose(self._add(pybullet.GEOM_BOX, (0.85, 0.86, 0.88, 1), halfExtents=half), centre.tolist())

"""The part of a picture that never moves: floor, arena and obstacles."""

from itertools import combinations

import numpy as np
from PIL import Image, ImageDraw

from sbc_gym.control.viewer.camera import NEAREST, Camera, on_floor
from sbc_gym.control.viewer.shapes import corners, faces, outline
from sbc_gym.control.viewer.snapshot import OBSTACLE_COLOUR
from shields.common import Bools, Floats

FLOOR, GRID, EDGE, SHADOW = (243, 244, 246), (218, 221, 226), (200, 205, 213), (205, 209, 214)
OBSTACLE_OPACITY = 0.5
LIGHT = np.array([0.45, -0.25, 0.86])
MOST_GRID_LINES = 20


def grid_step(span: float) -> float:
    """Metres between the lines of a floor `span` metres across."""
    return 0.5 * float(np.ceil(2 * span / MOST_GRID_LINES))


class Backdrop:
    """Painted once for each aim of the camera.

    Args:
        camera: It looks at the part of the arena between the corners `low` and `high`.
        size: Width and height in pixels.
        solids: The packed obstacles (obstacles, 8).
    """

    def __init__(self, camera: Camera, size: tuple[int, int], low: Floats, high: Floats, solids: Floats) -> None:
        self._camera, self.image = camera, Image.new("RGB", size, "white")
        self.step = grid_step(float(max((high - low)[:2])))
        self._paint_room(low, high)
        self._planes, self._face_at = np.array([[0.0, 0.0, 0.0, 1.0]]), np.zeros(size[::-1], dtype=np.int32)
        if len(solids):
            self._paint_obstacles(solids)

    def hides(self, points: Floats) -> Bools:
        """Whether an obstacle stands between the camera and each of `points` (n, 3)."""
        pixels = np.clip(self._camera.project(points), 0, np.subtract(self.image.size, 1)).astype(int)
        planes = self._planes[self._face_at[pixels[:, 1], pixels[:, 0]]]
        return (planes[:, :3] * points).sum(axis=1) + planes[:, 3] < 0

    def _paint_room(self, low: Floats, high: Floats) -> None:
        pen, box = ImageDraw.Draw(self.image), corners(on_floor(low), high)
        pen.polygon(self._pixels(box[[0, 2, 6, 4]]), FLOOR)
        for axis in (0, 1):
            for place in np.arange(np.ceil(low[axis] / self.step), high[axis] / self.step) * self.step:
                ends = on_floor(np.array([low, high]))
                ends[:, axis] = place
                pen.line(self._pixels(ends), GRID, 2)
        nearest = self._camera.depth(box).argmin()  # Its three edges would cross the team.
        for pair in combinations(np.delete(box, nearest, axis=0), 2):
            if np.count_nonzero(pair[0] != pair[1]) == 1:
                pen.line(self._pixels(np.array(pair)), EDGE, 2)

    def _paint_obstacles(self, solids: Floats) -> None:
        """Paint them translucent, and note which face covers each pixel."""
        camera, indices, planes = self._camera, Image.new("I", self.image.size), [self._planes[0]]
        pen, floor = ImageDraw.Draw(indices), ImageDraw.Draw(self.image)
        for solid in solids[np.argsort(-camera.depth(solids[:, :3]))]:
            triangles, sides = faces(solid)
            if camera.depth(triangles).min() > NEAREST:
                floor.polygon(outline(camera.project(on_floor(triangles))).ravel().tolist(), SHADOW)
            seen = (sides @ (*camera.eye, 1.0) > 0) & (camera.depth(triangles).min(axis=1) > NEAREST)
            for pixels, plane in zip(camera.project(triangles[seen]).reshape(-1, 6).tolist(), sides[seen], strict=True):
                pen.polygon(pixels, len(planes))
                planes.append(plane)
        self._planes, self._face_at = np.array(planes), np.asarray(indices)
        shades = 255 * np.outer(0.85 + 0.4 * self._planes[:, :3] @ LIGHT, OBSTACLE_COLOUR)
        opacity = 255 * OBSTACLE_OPACITY * (np.arange(len(planes)) > 0)
        layer = Image.fromarray(np.column_stack([shades, opacity]).astype(np.uint8)[self._face_at])
        self.image.paste(layer, mask=layer)

    def _pixels(self, points: Floats) -> list[float]:
        return self._camera.project(points).ravel().tolist()

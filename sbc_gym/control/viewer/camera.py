"""A perspective camera that fits given points into a picture."""

import numpy as np

from shields.common import Floats

YAW, PITCH = 25.0, -32.0
"""Degrees, as PyBullet counts them: the camera stands towards -y and a little towards +x, and looks down."""
STANDOFF = 2.0
"""The camera's distance, in diagonals of what it frames. Further off, the perspective is flatter."""
NEAREST = 0.1
"""Metres in front of the camera within which nothing is drawn to scale."""
_FAR_OUTSIDE = 2e4


def on_floor(points: Floats) -> Floats:
    """The points (..., 3) straight below others."""
    return points * (1.0, 1.0, 0.0)


class Camera:
    """Fits `points` (n, 3) into the rectangle of pixels `left, top, right, bottom`."""

    def __init__(self, points: Floats, rectangle: tuple[float, float, float, float]) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        yaw, pitch = np.radians([YAW, PITCH])
        forward = np.array([-np.sin(yaw) * np.cos(pitch), np.cos(yaw) * np.cos(pitch), np.sin(pitch)])
        right = np.array([np.cos(yaw), np.sin(yaw), 0.0])
        self._axes = np.column_stack([right, np.cross(forward, right), forward])
        self.eye = (low + high) / 2 - STANDOFF * float(np.linalg.norm(high - low)) * forward
        self._focal, self._centre = 1.0, np.zeros(2)
        seen, (first, last) = self.project(points), np.reshape(rectangle, (2, 2))
        self._focal = float(np.min((last - first) / np.ptp(seen, axis=0)))
        self._centre = (first + last) / 2 - self._focal * (seen.min(axis=0) + seen.max(axis=0)) / 2

    def depth(self, points: Floats) -> Floats:
        """Metres (...,) in front of the camera."""
        return (points - self.eye) @ self._axes[:, 2]

    def scale(self, points: Floats) -> Floats:
        """Pixels (...,) to the metre."""
        return self._focal / np.maximum(self.depth(points), NEAREST)

    def project(self, points: Floats) -> Floats:
        """Pixels (..., 2), right and down. A point that is not finite lands far outside the picture."""
        pixels = self._centre + (points - self.eye) @ self._axes[:, :2] * self.scale(points)[..., None]
        return np.fmax(np.fmin(pixels, _FAR_OUTSIDE), -_FAR_OUTSIDE)

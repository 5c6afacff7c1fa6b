"""The surfaces of obstacles and movers. They come from the packed form, so a new shape needs no drawing code."""

from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from shields.common import Floats


def circle(corners: int) -> Floats:
    """(corners, 3) on the level unit circle."""
    angle = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    return np.column_stack([np.cos(angle), np.sin(angle), np.zeros(corners)])


_CUBE, _DISC = np.array(list(product((-1.0, 1.0), repeat=3))), circle(24)
_BALL = np.concatenate([np.cos(up) * _DISC + (0, 0, np.sin(up)) for up in np.linspace(-np.pi / 2, np.pi / 2, 13)])


def corners(low: Floats, high: Floats) -> Floats:
    """(8, 3): those of a box."""
    return np.where(_CUBE > 0, high, low)


def surface_points(solid: Floats) -> Floats:
    """Points (n, 3) whose convex hull is a packed obstacle (8,): the sum of a box, a level disc and a ball."""
    points = np.unique(solid[:3] + _CUBE * solid[3:6], axis=0)
    for radius, round_part in ((solid[6], _DISC), (solid[7], _BALL)):
        if radius > 0:
            points = (points[:, None] + radius * round_part).reshape(-1, 3)
    return points


def faces(solid: Floats) -> tuple[Floats, Floats]:
    """The triangles (n, 3, 3) of a packed obstacle, anticlockwise from outside, and their planes (n, 4).

    A plane is its outward normal and an offset, so that `plane @ (x, y, z, 1)` is positive outside.
    """
    points = surface_points(solid)
    hull = ConvexHull(points, qhull_options="QJ")  # Joggled, so that a sheet of no thickness has a hull too.
    triangles, planes = points[hull.simplices], hull.equations
    turn = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    clockwise = (turn * planes[:, :3]).sum(axis=1) < 0
    triangles[clockwise] = triangles[clockwise, ::-1]
    return triangles, planes


def outline(points: Floats) -> Floats:
    """The corners (n, 2) of the convex polygon around points (..., 2), in order."""
    points = points.reshape(-1, 2)
    return points[ConvexHull(points, qhull_options="QJ").vertices]


def mover_solid(mover: Floats) -> Floats:
    """A packed mover (8,) as a packed obstacle (8,): an upright cylinder, or with no height a ball."""
    radius, height = mover[6:]
    return np.array([*mover[:3], 0, 0, height / 2, radius, 0] if height else [*mover[:3], 0, 0, 0, 0, radius])

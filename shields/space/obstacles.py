"""Static convex obstacles: spheres, axis-aligned boxes and vertical cylinders.

All other code sees a shape only as `packed`: a box, swept by a level disc and by a ball. A new shape of that kind is a
class here, named in `Shape`, and a line in `shields.checker.checks`, which reads shapes for itself.
"""

from collections.abc import Sequence
from math import sqrt
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import BeforeValidator

from shields.common import Floats, Vector, compiled, inlined, unknown
from shields.common.settings import Point, Positive, Settings
from shields.common.vectors import clamp, dot, length, load, scale, sub

Solid = tuple[Vector, Vector, float, float]
"""Any obstacle for compiled code: its centre, and the half-sides, disc radius and ball radius whose sum it is."""


class Sphere(Settings):
    """A ball with a `center` and a `radius`, in metres."""

    shape: Literal["sphere"] = "sphere"
    center: Point
    radius: Positive

    @property
    def packed(self) -> tuple[float, ...]:
        """The centre, three half-sides, the disc's radius and the ball's."""
        return (*self.center, 0.0, 0.0, 0.0, 0.0, self.radius)


class Box(Settings):
    """A box whose sides lie along the axes, with a `center` and the full length of each side as `size`, in metres."""

    shape: Literal["box"] = "box"
    center: Point
    size: tuple[Positive, Positive, Positive]

    @property
    def packed(self) -> tuple[float, ...]:
        """The centre, three half-sides, the disc's radius and the ball's."""
        return (*self.center, *(side / 2 for side in self.size), 0.0, 0.0)


class Cylinder(Settings):
    """An upright cylinder with a `radius` and a full `height`, in metres. Its `center` is half-way up."""

    shape: Literal["cylinder"] = "cylinder"
    center: Point
    radius: Positive
    height: Positive

    @property
    def packed(self) -> tuple[float, ...]:
        """The centre, three half-sides, the disc's radius and the ball's."""
        return (*self.center, 0.0, 0.0, self.height / 2, self.radius, 0.0)


Shape = Sphere | Box | Cylinder
SHAPES: dict[str, type[Settings]] = {kind.model_fields["shape"].default: kind for kind in get_args(Shape)}
"""Each class by the name that a scenario gives as `shape`."""


def _by_shape(data: Any) -> Any:
    if isinstance(data, Shape):
        return data
    if not isinstance(data, dict):
        raise ValueError("an obstacle is a mapping, such as {shape: sphere, center: [0, 0, 1], radius: 0.2}")
    shape = next((str(value).strip().lower() for key, value in data.items() if str(key).lower() == "shape"), "")
    if shape not in SHAPES:
        raise ValueError(unknown("shape", shape, SHAPES))
    return SHAPES[shape].model_validate(data)


Obstacle = Annotated[Shape, BeforeValidator(_by_shape)]


def pack(obstacles: Sequence[Obstacle]) -> Floats:
    """Obstacles as the rows (obstacles, 8) that `solid_at` reads."""
    return np.array([obstacle.packed for obstacle in obstacles], dtype=float).reshape(-1, 8)


@inlined
def solid_at(solids: Floats, index: int) -> Solid:
    """One row of `pack`."""
    return load(solids, index), load(solids, index, 3), solids[index, 6], solids[index, 7]


@inlined
def away_from(solid: Solid, point: Vector) -> Vector:
    """The vector from the solid's nearest point to `point`; zero inside."""
    center, half, disc, ball = solid
    x, y, z = sub(point, center)
    x, y, z = x - clamp(x, -half[0], half[0]), y - clamp(y, -half[1], half[1]), z - clamp(z, -half[2], half[2])
    if disc > 0.0:
        outside = 1.0 - disc / max(sqrt(x * x + y * y), disc)
        x, y = x * outside, y * outside
    if ball > 0.0:
        return scale((x, y, z), 1.0 - ball / max(length((x, y, z)), ball))
    return x, y, z


@inlined
def support(solid: Solid, n: Vector) -> float:
    """The largest `n · x` over the solid's points."""
    center, half, disc, ball = solid
    corner = half[0] * abs(n[0]) + half[1] * abs(n[1]) + half[2] * abs(n[2])
    return dot(n, center) + corner + disc * sqrt(n[0] * n[0] + n[1] * n[1]) + ball * length(n)


@compiled
def distances(solids: Floats, points: Floats) -> Floats:
    """The Euclidean distance (points, obstacles) from each point (points, 3) to each packed obstacle."""
    result = np.empty((len(points), len(solids)))
    for i in range(len(points)):
        for k in range(len(solids)):
            result[i, k] = length(away_from(solid_at(solids, k), load(points, i)))
    return result

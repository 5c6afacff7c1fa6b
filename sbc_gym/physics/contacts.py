"""Contact detection for the backends without PyBullet, on the same hull as the URDF's."""

from math import sqrt

from sbc_gym.physics.settings import TOUCH_DISTANCE
from sbc_gym.physics.state import FLOOR, OBSTACLE, Drone, Drones, axes_of
from shields.common import Floats, Vector, compiled, inlined
from shields.common.vectors import add, clamp, dot, get, length, scale, sub
from shields.space.obstacles import away_from, solid_at

HULL_RADIUS, HULL_HALF_HEIGHT = 0.067, 0.014
"""A drone's hull is a flat cylinder around its propellers."""
TOUCH = 5e-4
"""Hulls nearer than this many metres touch."""


@inlined
def find_contacts(team: Drones, solids: Floats) -> None:
    """Mark the drones of one world that touch the floor, an obstacle or each other. Call it after `measure`."""
    for i in range(len(team)):
        drone = team[i]
        if drone.position[2] < TOUCH_DISTANCE / 2 and height_above_floor(drone) < TOUCH:
            drone.touching = FLOOR
        for k in range(len(solids)):
            away = away_from(solid_at(solids, k), get(drone.position))
            if dot(away, away) < (TOUCH_DISTANCE / 2) ** 2 and _meets_obstacle(drone, solids, k):
                drone.touching = OBSTACLE - k
        # The region's norm is never above the Euclidean, so a larger separation rules a contact out.
        if drone.separation < TOUCH_DISTANCE**4:
            for j in range(i + 1, len(team)):
                if _meets_drone(drone, team[j]):
                    drone.touching, team[j].touching = j, i


@compiled
def height_above_floor(drone: Drone) -> float:
    """Of the hull's lowest point."""
    upright = axes_of(drone)[2][2]
    return drone.position[2] - HULL_HALF_HEIGHT * abs(upright) - HULL_RADIUS * sqrt(max(1 - upright**2, 0.0))


# Both tests project a point onto each convex body in turn, which converges to their closest points.


@compiled
def _meets_drone(drone: Drone, other: Drone) -> bool:
    point = get(other.position)
    if not length(sub(point, get(drone.position))) < TOUCH_DISTANCE:
        return False
    for _ in range(50):
        near = _nearest_on_hull(drone, point)
        point = _nearest_on_hull(other, near)
        if length(sub(point, near)) < TOUCH:
            return True
    return False


@compiled
def _meets_obstacle(drone: Drone, solids: Floats, index: int) -> bool:
    point = get(drone.position)
    for _ in range(50):
        away = away_from(solid_at(solids, index), point)
        if length(away) < TOUCH:
            return True
        point = _nearest_on_hull(drone, sub(point, away))
    return False


@compiled
def _nearest_on_hull(drone: Drone, point: Vector) -> Vector:
    center, axis = get(drone.position), axes_of(drone)[2]
    height = dot(sub(point, center), axis)
    radial = sub(sub(point, center), scale(axis, height))
    radial = scale(radial, HULL_RADIUS / max(length(radial), HULL_RADIUS))
    return add(center, add(radial, scale(axis, clamp(height, -HULL_HALF_HEIGHT, HULL_HALF_HEIGHT))))

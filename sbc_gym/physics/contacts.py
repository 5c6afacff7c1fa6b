"""Contact detection for the backends without PyBullet, on the same hull as the URDF's."""

from sbc_gym.physics.geometry import rotation
from sbc_gym.physics.lanes import Lanes, Value, maximum, sqrt, traced
from sbc_gym.physics.measure import begin_measuring, end_measuring, measure
from sbc_gym.physics.settings import TOUCH_DISTANCE
from sbc_gym.physics.state import FLOOR, MOVER, NOTHING, OBSTACLE, Drone, Drones, axes_of
from shields.common import Floats, Vector, compiled, inlined
from shields.common.vectors import add, clamp, dot, get, length, load, put, scale, sub
from shields.model.integrator import PERIOD
from shields.space.movers import mover_at
from shields.space.obstacles import Solid, away_from, solid_at
from shields.space.region import Norm

HULL_RADIUS, HULL_HALF_HEIGHT = 0.067, 0.014
"""A drone's hull is a flat cylinder around its propellers."""
REACH = TOUCH_DISTANCE / 2
"""The hull lies within this many metres of its centre."""
TOUCH = 5e-4
"""Hulls nearer than this many metres touch."""
PROJECTIONS = 50
"""Projecting a point onto two convex bodies in turn converges to their closest points. This is how often."""


@inlined
def inspect(team: Drones, reference: Floats, snap: Floats, solids: Floats, movers: Floats, norm: Norm) -> None:
    """Set one world's tracking errors, separations and contacts from where its bodies are at the end of a period.

    `reference` (drones, 4, 3), `snap` (drones, 3) and `movers` (movers, 8) are those of the period's start.
    """
    begin_measuring(team, reference, snap)
    measure(team, PERIOD, norm)
    find_contacts(team, solids, movers, PERIOD)
    end_measuring(team)


@compiled
def find_contacts(team: Drones, solids: Floats, movers: Floats, time: float) -> None:
    """Mark the drones of one world that touch anything, `time` into the period. Call it after `measure`.

    A contact with the floor never hides another.
    """
    for i in range(len(team)):
        drone = team[i]
        if drone.position[2] < REACH and drone.touching == NOTHING and _meets_floor(drone):
            drone.touching = FLOOR
        for k in range(len(solids)):
            if _meets_solid(drone, solid_at(solids, k)):
                drone.touching = OBSTACLE - k
        for k in range(len(movers)):
            if _meets_solid(drone, _mover_at(movers, k, time)):
                drone.touching = MOVER - k
        # The region's norm is never above the Euclidean, so a larger separation rules a contact out.
        if drone.separation < TOUCH_DISTANCE**4:
            for j in range(i + 1, len(team)):
                if _meets_drone(drone, team[j]):
                    drone.touching, team[j].touching = j, i


@inlined
def find_leeway(team: Drones, solids: Floats, movers: Floats, margin: float) -> None:
    """Note how far each drone of one world can go in this period, and stay `margin` metres from all but drones."""
    for i in range(len(team)):
        position = get(team[i].position)
        room = position[2]
        for k in range(len(solids)):
            room = min(room, length(away_from(solid_at(solids, k), position)))
        for k in range(len(movers)):
            gap = length(away_from(_mover_at(movers, k, 0.0), position)) - length(load(movers, k, 3)) * PERIOD
            if gap < room:  # Not so for a mover that is absent, whose row is NaN.
                room = gap
        put(team[i].anchor, position)
        team[i].leeway = max(room - REACH - margin, 0.0)


@traced
def may_touch(drone: Drone, margin: Value) -> Lanes:
    """Whether a drone has used up its leeway, or has been within `margin` metres of touching another."""
    moved = drone.position - drone.anchor
    return (moved @ moved >= drone.leeway**2) | (drone.separation < (TOUCH_DISTANCE + margin) ** 4)


def height_above_floor(drone: Drone) -> Value:
    """Metres from the floor to the hull's lowest point, in traced code."""
    upright = rotation(drone.quaternion)[2, 2]
    return drone.position[2] - HULL_HALF_HEIGHT * abs(upright) - HULL_RADIUS * sqrt(maximum(1 - upright**2, 0.0))


@traced
def _meets_floor(drone: Drone) -> Lanes:
    return height_above_floor(drone) < TOUCH


@inlined
def _mover_at(movers: Floats, k: int, time: float) -> Solid:
    center, half, disc, ball = mover_at(movers, k)[1]
    return add(center, scale(load(movers, k, 3), time)), half, disc, ball


@compiled
def _meets_drone(drone: Drone, other: Drone) -> bool:
    point = get(other.position)
    if not length(sub(point, get(drone.position))) < TOUCH_DISTANCE:
        return False
    for _ in range(PROJECTIONS):
        near = _nearest_on_hull(drone, point)
        point = _nearest_on_hull(other, near)
        if length(sub(point, near)) < TOUCH:
            return True
    return False


@compiled
def _meets_solid(drone: Drone, solid: Solid) -> bool:
    point = get(drone.position)
    for _ in range(PROJECTIONS):
        away = away_from(solid, point)
        if not dot(away, away) < REACH**2:
            return False
        if length(away) < TOUCH:
            return True
        point = _nearest_on_hull(drone, sub(point, away))
    return False


@compiled
def _nearest_on_hull(drone: Drone, point: Vector) -> Vector:
    center, axis = get(drone.position), axes_of(drone.quaternion)[2]
    height = dot(sub(point, center), axis)
    radial = sub(sub(point, center), scale(axis, height))
    radial = scale(radial, HULL_RADIUS / max(length(radial), HULL_RADIUS))
    return add(center, add(radial, scale(axis, clamp(height, -HULL_HALF_HEIGHT, HULL_HALF_HEIGHT))))

"""Rows that keep stop points out of a mover's way: its shape, swept along its velocity and widening as it goes."""

from math import cos, inf, isfinite, pi, sin, sqrt

from shields.certified.constraints.bodies import retreat, room_taken
from shields.certified.constraints.bounds import approach
from shields.certified.constraints.rows import SOLVER_SLACK, write_row
from shields.certified.records import MOVER, NO_SLOT, Model, Records
from shields.common import Floats, Vector, compiled, inlined
from shields.common.vectors import add, clamp, dot, length, load, scale, sub, unit
from shields.space.movers import mover_at
from shields.space.obstacles import Solid, away_from

FASTEST = 100.0
"""m/s beyond which a mover's velocity keeps only its direction."""
WIDEST = 1.0
"""Metres beyond which its speed adds no more room on its every side."""
HEADINGS, MOMENTS = 16, 12
"""A drone that dodges tries this many level headings, each at this many times within the horizon."""
ELBOW_ROOM = 0.5
"""Metres beyond the clearance that a dodge among movers keeps, since a drone cuts the corners of its stop point."""
NOTICED = 3.0
"""Metres beyond its travel within which a mover counts in a dodge."""


@compiled
def add_mover_rows(model: Model, team: Records, movers: Floats, rows: Records, count: int) -> int:
    """Add rows to the first `count`, and return the new count.

    One row keeps a drone out of a mover's way. The nearest way out leans back toward the mover, so a drone that is in
    its way gets a second row, which forbids it to come any nearer to the mover itself. If the nearest way out is
    barred, the drone dodges instead, and may come as much nearer as that needs, but never within the clearance.
    """
    ground = len(team) - 1
    for i in range(ground if len(movers) else 0):
        stop_point, dodge, dodging = load(team[i].points, 3), (0.0, 0.0, 0.0), False
        for k in range(len(movers)):
            present, solid, travel = _way_of(model, movers, k)
            if not present:
                continue
            room, normal = _way_out(model, solid, travel, stop_point)
            room -= room_taken(model, team[i], team[ground], normal, 0.0) if model.seeing else 0.0
            away, speed = away_from(solid, stop_point), retreat(model, room)
            limit, toward = approach(model, room), 0.0
            out = sub(stop_point, scale(normal, room))
            walled = _is_walled(model, out)
            if room < 0.0 and (walled or dodging or _is_in_a_way(model, movers, k, out)):
                dodge, dodging = dodge if dodging else _dodge(model, movers, stop_point), True
                normal, speed = unit(dodge), min(model.urgency * speed, length(dodge))
                spare = length(away) - model.clearance - (0.0 if walled else ELBOW_ROOM)
                toward = clamp(-speed * dot(normal, unit(away)), 0.0, approach(model, spare))
            away = unit(away)
            both = room < 0.0 and dot(away, away) > 0.5 and dot(away, normal) < 1.0 - 1e-14
            for _ in range(2 if both else 1):
                row = rows[count]
                row.first, row.second, row.cause, row.other, row.slot = i, ground, MOVER, k, NO_SLOT
                row.retreat, row.slack = speed, SOLVER_SLACK
                count += write_row(model, row, normal, limit, count)
                normal, speed, limit = away, 0.0, toward
    return count


@inlined
def _way_of(model: Model, movers: Floats, k: int) -> tuple[bool, Solid, Vector]:
    """Whether a mover is present, its shape, and its travel within the horizon."""
    present, solid = mover_at(movers, k)
    velocity = load(movers, k, 3)
    pace = length(velocity)
    travel = scale(velocity, model.horizon * FASTEST / max(pace, FASTEST)) if isfinite(pace) else (0.0, 0.0, 0.0)
    return present, solid, travel


@inlined
def _way_out(model: Model, solid: Solid, travel: Vector, point: Vector) -> tuple[float, Vector]:
    """How far `point` is outside a mover's way, which is negative inside it, and the unit vector that leads out."""
    center, half, disc, ball = solid
    berth = model.clearance + min(length(travel) * model.swerve / model.horizon, WIDEST)
    offset, upright, climb = sub(point, center), half[2] > 0.0, travel[2]
    if upright:
        offset, travel = (offset[0], offset[1], 0.0), (travel[0], travel[1], 0.0)
    heading = unit(travel)
    along = dot(offset, heading)
    aside = length(sub(offset, scale(heading, along)))
    nearest = clamp(along + aside * model.spread / sqrt(1.0 - model.spread * model.spread), 0.0, length(travel))
    out = sub(offset, scale(heading, nearest))
    distance = length(out) - model.spread * nearest - disc - ball
    if length(out) < 1e-9:  # Dead ahead, so either side will do.
        out = (-heading[1], heading[0], 0.0) if abs(heading[0]) + abs(heading[1]) > 1e-6 else (1.0, 0.0, 0.0)
    if upright:  # Over or under it, if that is shorter and the arena has the room.
        top, bottom = center[2] + half[2] + max(climb, 0.0), center[2] - half[2] + min(climb, 0.0)
        if point[2] - top > distance and top + model.clearance < model.high[2]:
            distance, out = point[2] - top, (0.0, 0.0, 1.0)
        if bottom - point[2] > distance and bottom - model.clearance > model.floor:
            distance, out = bottom - point[2], (0.0, 0.0, -1.0)
    return distance - berth, unit(out)


@inlined
def _is_walled(model: Model, point: Vector) -> bool:
    walled = point[2] < model.floor
    for axis in range(3):
        walled |= (point[axis] < model.low[axis]) | (point[axis] > model.high[axis])
    return walled


@compiled
def _is_in_a_way(model: Model, movers: Floats, escaped: int, point: Vector) -> bool:
    """Whether `point` lies in the way of any mover but the one `escaped`."""
    for k in range(len(movers)):
        present, solid, travel = _way_of(model, movers, k)
        if present and k != escaped and _way_out(model, solid, travel, point)[0] < 0.0:
            return True
    return False


@compiled
def _dodge(model: Model, movers: Floats, point: Vector) -> Vector:
    """The level velocity at full speed that keeps a drone farthest from the movers, given that walls will stop it."""
    best, least = (0.0, 0.0, 0.0), inf
    for heading in range(HEADINGS):
        x, y = cos(2 * pi / HEADINGS * heading), sin(2 * pi / HEADINGS * heading)
        velocity = scale((x, y, 0.0), 1.0 / max(abs(x) / model.speed[0], abs(y) / model.speed[1]))
        danger = 0.0
        for k in range(len(movers)):
            present, solid, travel = _way_of(model, movers, k)
            if present and length(away_from(solid, point)) < length(travel) + NOTICED:
                danger += _danger(model, solid, travel, point, velocity)
        best, least = (velocity, danger) if danger < least or heading == 0 else (best, least)
    return best


@inlined
def _danger(model: Model, solid: Solid, travel: Vector, point: Vector, velocity: Vector) -> float:
    """How near to one mover a drone comes within the horizon, if its stop point leaves `point` at `velocity`."""
    danger, lag, pace = 0.0, model.matrix[3, 1], length(travel) / model.horizon
    for moment in range(1, MOMENTS + 1):
        seconds = model.horizon * moment / MOMENTS
        x, y, z = add(point, scale(velocity, seconds))
        place = clamp(x, model.low[0], model.high[0]), clamp(y, model.low[1], model.high[1]), z
        # The drone reaches each place of its stop point `lag` seconds later.
        offset = sub(sub(place, solid[0]), scale(travel, (seconds + lag) / model.horizon))
        # It is like the density of the mover's place, which grows less sure with time.
        blur = model.clearance + model.doubt * pace * (seconds + lag)
        square = offset[0] * offset[0] + offset[1] * offset[1] + blur * blur
        danger += blur * blur / (square * square)
    return danger

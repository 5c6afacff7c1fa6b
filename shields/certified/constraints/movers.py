"""Rows that keep stop points out of a mover's way: its shape, swept along its velocity and widening as it goes."""

from math import isfinite, sqrt

from shields.certified.constraints.bodies import retreat, room_taken
from shields.certified.constraints.bounds import approach
from shields.certified.constraints.rows import SOLVER_SLACK, write_row
from shields.certified.records import MOVER, NO_SLOT, Model, Records
from shields.common import Floats, Vector, compiled, inlined
from shields.common.vectors import clamp, dot, length, load, scale, sub, unit
from shields.space.movers import mover_at
from shields.space.obstacles import Solid, away_from

FASTEST = 100.0
"""m/s beyond which a mover's velocity keeps only its direction."""


@compiled
def add_mover_rows(model: Model, team: Records, movers: Floats, rows: Records, count: int) -> int:
    """Add rows to the first `count`, and return the new count.

    One row keeps a drone out of a mover's way. The nearest way out leans back toward the mover, so a drone that is in
    its way gets a second row, which forbids it to come any nearer to the mover itself.
    """
    ground = len(team) - 1
    for k in range(len(movers)):
        present, solid = mover_at(movers, k)
        velocity = load(movers, k, 3)
        speed = length(velocity)
        travel = scale(velocity, model.horizon * FASTEST / max(speed, FASTEST)) if isfinite(speed) else (0.0, 0.0, 0.0)
        for i in range(ground if present else 0):
            stop_point = load(team[i].points, 3)
            distance, normal = _way_out(model, solid, travel, stop_point)
            room = distance - model.clearance
            room -= room_taken(model, team[i], team[ground], normal, 0.0) if model.seeing else 0.0
            away = unit(away_from(solid, stop_point))
            both = room < 0.0 and dot(away, away) > 0.5 and dot(away, normal) < 1.0 - 1e-14
            for _ in range(2 if both else 1):
                row = rows[count]
                row.first, row.second, row.cause, row.other, row.slot = i, ground, MOVER, k, NO_SLOT
                row.retreat, row.slack = retreat(model, room), SOLVER_SLACK
                count += write_row(model, row, normal, approach(model, room), count)
                normal, room = away, 0.0
    return count


@inlined
def _way_out(model: Model, solid: Solid, travel: Vector, point: Vector) -> tuple[float, Vector]:
    """How far `point` is outside a mover's way, which is negative inside it, and the unit vector that leads out."""
    center, half, disc, ball = solid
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
        if bottom - point[2] > distance and bottom - model.clearance > model.low[2]:
            distance, out = bottom - point[2], (0.0, 0.0, -1.0)
    return distance, unit(out)

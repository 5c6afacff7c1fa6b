"""A row for each near pair of drones, and for each drone near an obstacle."""

import numpy as np

from shields.certified.constraints.bodies import retreat, room_taken
from shields.certified.constraints.bounds import approach, pin
from shields.certified.constraints.planes import PADDING, Keepout, Points, certify, margin
from shields.certified.records import OBSTACLE, PAIR, UNCERTIFIED, Member, Model, Records, Row
from shields.common import Floats, Vector, compiled, inlined
from shields.common.vectors import add, get, load, put, sub
from shields.space.obstacles import solid_at
from shields.space.region import ROUNDING

SOLVER_SLACK, ROUNDING_SLACK = 1e-7, 1e-12
"""m/s by which an answer may break a row: while half of its padding is left, and after that."""


@compiled
def find_rows(model: Model, team: Records, solids: Floats, slots: Records, rows: Records) -> int:
    """Certify everything that is near, write the rows that some allowed u could break, and return their count."""
    count = 0
    for r in range(_find_near(model, team, solids, len(slots), rows)):
        near, row = rows[r], rows[count]
        row.first, row.second, row.cause, row.other, row.slot = (
            near.first,
            near.second,
            near.cause,
            near.other,
            near.slot,
        )
        first, second, slot = team[row.first], team[row.second], slots[row.slot]
        if slot.episode != first.episode:
            slot.episode, slot.multiplier, slot.held = first.episode, 0.0, 0.0
            put(slot.normal, (0.0, 0.0, 0.0))
        points, keepout = geometry(model, team, solids, row)
        found, normal = certify(points, get(slot.normal), keepout)
        put(slot.normal, normal)
        room, held = margin(points[3], normal, keepout), 0.0
        row.slack = SOLVER_SLACK if room > PADDING / 2 else ROUNDING_SLACK if room > -ROUNDING / 2 else 0.0
        if model.seeing:
            slot.held = held = room_taken(model, first, second, normal, slot.held)
        row.retreat = retreat(model, max(room, 0.0) - held) if found else 0.0
        kept = write_row(model, row, normal, approach(model, room - held) if found else np.inf, count)
        if not found:
            first.causes |= UNCERTIFIED
            second.causes |= UNCERTIFIED
            pin(first)
            pin(second)
        count += kept or not found
    return count


@inlined
def write_row(model: Model, row: Row, normal: Vector, limit: float, index: int) -> bool:
    """Finish the row at `index`. Returns whether any u inside the envelope could break it."""
    row.limit, row.hard_limit, row.multiplier, row.grouped, row.next = limit, limit, 0.0, False, index + 1
    put(row.normal, normal)
    fastest = abs(normal[0]) * model.speed[0] + abs(normal[1]) * model.speed[1] + abs(normal[2]) * model.speed[2]
    return not limit > (2.0 * fastest if row.cause == PAIR else fastest)


@inlined
def geometry(model: Model, team: Records, solids: Floats, row: Row) -> tuple[Points, Keepout]:
    """The four points that a row's plane must certify, and what they must stay out of."""
    a, b, norm = team[row.first].points, team[row.second].points, (model.norm[0], model.norm[1])
    points = _offset(a, b, 0), _offset(a, b, 1), _offset(a, b, 2), _offset(a, b, 3)
    paired, origin = row.cause == PAIR, (0.0, 0.0, 0.0)
    solid = (origin, origin, 0.0, 0.0) if paired else solid_at(solids, row.other)
    return points, (paired, norm, solid, model.distance if paired else model.clearance)


@inlined
def _offset(a: Floats, b: Floats, k: int) -> Vector:
    return sub(load(a, k), load(b, k))


@compiled
def _find_near(model: Model, team: Records, solids: Floats, slots: int, rows: Records) -> int:
    """Name each near pair and obstacle in a row of its own, and return their count.

    Hulls that are a reach apart along an axis have that axis as their plane, and no allowed u can break its row.
    """
    drones, count = len(team) - 1, 0
    step, gap, (x, y, z) = model.dt / model.gamma, model.distance + PADDING, get(model.speed)
    reach = gap + 2 * step * x, gap + 2 * step * y, gap / model.norm[0] + 2 * step * z
    _sort_along_x(team, drones)
    for place in range(drones):
        one = team[place].sweep
        least, most = get(team[one].least), get(team[one].most)
        for later in range(place + 1, drones):
            other = team[later].sweep
            if team[other].least[0] - most[0] >= reach[0]:
                break
            if not _apart(team[other], least, most, reach):
                row, i, j = rows[count], min(one, other), max(one, other)
                row.first, row.second, row.cause, row.other, row.slot = i, j, PAIR, j, np.int64(j) * (j - 1) // 2 + i
                count += 1

    gap = model.clearance + PADDING
    reach = gap + step * x, gap + step * y, gap + step * z
    for k in range(len(solids)):
        center, half, disc, ball = solid_at(solids, k)
        half = half[0] + disc + ball, half[1] + disc + ball, half[2] + ball
        for drone in range(drones):
            if not _apart(team[drone], sub(center, half), add(center, half), reach):
                row = rows[count]
                row.first, row.second, row.cause, row.other = drone, drones, OBSTACLE, k
                row.slot = slots - 1 - (k * drones + drone)
                count += 1
    return count


@inlined
def _apart(member: Member, least: Vector, most: Vector, reach: Vector) -> bool:
    below, above = sub(least, get(member.most)), sub(get(member.least), most)
    x, y, z = max(below[0], above[0]), max(below[1], above[1]), max(below[2], above[2])
    return (x >= reach[0]) | (y >= reach[1]) | (z >= reach[2])


@inlined
def _sort_along_x(team: Records, drones: int) -> None:
    """Insertion sort, which is linear because the order hardly changes in a period."""
    for start in range(1, drones):
        moving, place = team[start].sweep, start
        while place > 0 and team[team[place - 1].sweep].least[0] > team[moving].least[0]:
            team[place].sweep = team[place - 1].sweep
            place -= 1
        team[place].sweep = moving

"""The constraints of one team: bounds from the envelope and walls, and a row for each near pair or obstacle."""

from math import isfinite

from shields.base import ROUNDING
from shields.certified.planes import PADDING, Keepout, Points, certify, margin
from shields.certified.records import HOLD, IDLE, INVALID, OBSTACLE, PAIR, UNCERTIFIED, Member, Model, Records, Row
from shields.common import Bools, Floats, Vector, compiled, inlined
from shields.common.vectors import clamp, get, load, put, store, sub
from shields.space.obstacles import solid_at

WILDEST = 100.0
"""A command beyond this many times the envelope is shortened to it, in the same direction, for the QP's sake."""
NO_PLANE = -1.0
"""The `limit` of a row whose pair has no certificate. Both drones brake, and the row takes no part in the QP."""


@compiled
def read_team(model: Model, team: Records, state: Floats, snap: Floats, hold: Bools, w: int) -> bool:
    """Fill in each drone's points, wanted u and bounds. Returns whether the whole team's state is finite."""
    finite = True
    for i in range(len(team)):
        member = team[i]
        member.causes, excess = HOLD if hold[w, i] else 0, 1.0
        for axis in range(3):
            q = state[w, i, 0, axis], state[w, i, 1, axis], state[w, i, 2, axis], state[w, i, 3, axis]
            finite &= abs(q[0]) + abs(q[1]) + abs(q[2]) + abs(q[3]) < 1e30
            _read_axis(model, member, axis, q)
            member.wanted[axis] = clamp((snap[w, i, axis] - member.brake[axis]) / model.gain, -1e150, 1e150)
            excess = max(excess, abs(member.wanted[axis]) / WILDEST / model.speed[axis])
            if not isfinite(snap[w, i, axis]):
                member.causes |= INVALID
        for axis in range(3):
            member.target[axis] = member.wanted[axis] / excess
            member.push[axis] = 0.0
        if member.causes:
            stop(member, 0)
    if not finite:
        for i in range(len(team)):
            stop(team[i], UNCERTIFIED)
    return finite


@inlined
def _read_axis(model: Model, member: Member, axis: int, q: tuple[float, float, float, float]) -> None:
    least, most = 1e300, -1e300
    for k in range(4):
        point = q[0] + (model.matrix[k, 1] * q[1] + model.matrix[k, 2] * q[2] + model.matrix[k, 3] * q[3])
        member.points[k, axis] = point
        least, most = min(least, point), max(most, point)
    member.least[axis], member.most[axis] = least, most
    member.brake[axis] = model.feedback[1] * q[1] + model.feedback[2] * q[2] + model.feedback[3] * q[3]
    member.low[axis] = -min(model.speed[axis], _approach(model, point - model.low[axis]))
    member.high[axis] = min(model.speed[axis], _approach(model, model.high[axis] - point))
    if least < model.low[axis] - ROUNDING or most > model.high[axis] + ROUNDING:
        member.causes |= UNCERTIFIED


@inlined
def _approach(model: Model, room: float) -> float:
    """The barrier: a stop point may use a share `gamma` of its remaining room in one period."""
    return model.gamma / model.dt * max(room - PADDING, 0.0)


@inlined
def stop(member: Member, cause: int) -> None:
    """Pin a drone's u to zero, which is to brake."""
    member.causes |= cause
    put(member.target, (0.0, 0.0, 0.0))
    put(member.low, (0.0, 0.0, 0.0))
    put(member.high, (0.0, 0.0, 0.0))


@compiled
def find_rows(model: Model, team: Records, solids: Floats, planes: Floats, rows: Records) -> int:
    """Write the team's rows and return their count. `planes` keeps each near pair's normal for the next period.

    Hulls that are a reach apart along an axis have that axis as their plane, and no allowed u can break its row.
    """
    step, gap = model.dt / model.gamma, model.distance + PADDING
    reach = (
        gap + 2 * step * model.speed[0],
        gap + 2 * step * model.speed[1],
        gap / model.norm[0] + 2 * step * model.speed[2],
    )
    norm, origin = (model.norm[0], model.norm[1]), (0.0, 0.0, 0.0)
    region, count = (True, norm, (origin, origin, 0.0, 0.0), model.distance), 0

    _sort_along_x(team)
    for place in range(len(team)):
        first = team[team[place].sweep]
        for later in range(place + 1, len(team)):
            second = team[team[later].sweep]
            if second.least[0] - first.most[0] >= reach[0]:
                break
            if _apart(first, get(second.least), get(second.most), reach):
                continue
            i, j = min(team[place].sweep, team[later].sweep), max(team[place].sweep, team[later].sweep)
            a, b = _points(team[i]), _points(team[j])
            points = sub(a[0], b[0]), sub(a[1], b[1]), sub(a[2], b[2]), sub(a[3], b[3])
            slot = j * (j - 1) // 2 + i
            store(planes, slot, 0, _write(model, rows[count], i, j, points, load(planes, slot), region))
            if rows[count].limit == NO_PLANE:
                stop(team[i], UNCERTIFIED)
                stop(team[j], UNCERTIFIED)
            count += 1

    gap = model.clearance + PADDING
    reach = gap + step * model.speed[0], gap + step * model.speed[1], gap + step * model.speed[2]
    for k in range(len(solids)):
        solid = solid_at(solids, k)
        center, half, disc, ball = solid
        half = half[0] + disc + ball, half[1] + disc + ball, half[2] + ball
        least, most = sub(center, half), (center[0] + half[0], center[1] + half[1], center[2] + half[2])
        for i in range(len(team)):
            if not _apart(team[i], least, most, reach):
                slot, keepout = len(planes) - 1 - (k * len(team) + i), (False, norm, solid, model.clearance)
                store(planes, slot, 0, _write(model, rows[count], i, k, _points(team[i]), load(planes, slot), keepout))
                if rows[count].limit == NO_PLANE:
                    stop(team[i], UNCERTIFIED)
                count += 1
    return count


@inlined
def _write(model: Model, row: Row, drone: int, other: int, points: Points, last: Vector, keepout: Keepout) -> Vector:
    found, normal = certify(points, last, keepout)
    room = margin(points[3], normal, keepout)
    row.drone, row.other, row.cause = drone, other, PAIR if keepout[0] else OBSTACLE
    row.multiplier, row.stage = 0.0, IDLE
    row.limit = _approach(model, room) if found else NO_PLANE
    # A solver's tolerance may spend half the padding, and rounding alone the rest.
    row.slack = 1e-7 if room > PADDING / 2 else 1e-12 if room > -ROUNDING / 2 else 0.0
    put(row.normal, normal)
    return normal


@inlined
def _points(member: Member) -> Points:
    return load(member.points, 0), load(member.points, 1), load(member.points, 2), load(member.points, 3)


@inlined
def _apart(member: Member, least: Vector, most: Vector, reach: Vector) -> bool:
    apart = False
    for axis in range(3):
        apart |= max(least[axis] - member.most[axis], member.least[axis] - most[axis]) >= reach[axis]
    return apart


@inlined
def _sort_along_x(team: Records) -> None:
    """Insertion sort, which is linear because the order hardly changes in a period."""
    for start in range(1, len(team)):
        moving, place = team[start].sweep, start
        while place > 0 and team[team[place - 1].sweep].least[0] > team[moving].least[0]:
            team[place].sweep = team[place - 1].sweep
            place -= 1
        team[place].sweep = moving

"""The last word on a team's command. Safety rests on this check, never on how the command was found."""

from math import hypot, isfinite

from shields.certified.deadlock import watch_progress
from shields.certified.groups import join, root
from shields.certified.projection import closing
from shields.certified.records import (
    HOLD,
    IDLE,
    INVALID,
    LIMIT,
    PAIR,
    SOLVER,
    UNCERTIFIED,
    WALL,
    Member,
    Model,
    Records,
)
from shields.certified.rows import stop
from shields.common import Floats, Ints, compiled, inlined
from shields.common.vectors import get, length, put, scale, sub


@compiled
def enforce(team: Records, rows: Records) -> None:
    """Make every bound and row hold. All hold at u = 0, so drones that share rows are scaled toward it together."""
    for i in range(len(team)):
        member = team[i]
        for axis in range(3):
            if not member.low[axis] <= member.u[axis] <= member.high[axis]:
                stop(member, SOLVER)
                put(member.u, (0.0, 0.0, 0.0))
    broken = False
    for r in range(len(rows)):
        broken |= rows[r].limit >= 0.0 and not closing(team, rows[r]) <= rows[r].limit + rows[r].slack
    if not broken:
        return
    for i in range(len(team)):
        team[i].group, team[i].share = i, 1.0
    for r in range(len(rows)):
        join(team, rows[r])
    for r in range(len(rows)):
        row, left = rows[r], closing(team, rows[r])
        if row.limit >= 0.0 and not left <= row.limit + row.slack:
            leader = team[root(team, row.drone)]
            leader.share = min(leader.share, row.limit / left if isfinite(left) else 0.0)
    for i in range(len(team)):
        member, share = team[i], team[root(team, i)].share
        if share < 1.0:
            member.causes |= SOLVER
            put(member.u, scale(get(member.u), share) if share > 0.0 else (0.0, 0.0, 0.0))


@compiled
def write_answer(
    model: Model,
    team: Records,
    rows: Records,
    snap: Floats,
    w: int,
    out: Floats,
    causes: Ints,
    active: Ints,
    count: int,
) -> int:
    """Fill world `w` of `out` (snap, then the correction's size) and `causes`. Returns the new `count` of `active`."""
    for r in range(len(rows)):
        row = rows[r]
        if row.stage != IDLE and closing(team, row) > row.limit - 1e-6:
            team[row.drone].causes |= row.cause
            if row.cause == PAIR:
                team[row.other].causes |= PAIR
            count = _note(active, count, w, row.cause, row.drone, row.other)
    for i in range(len(team)):
        member = team[i]
        changed = member.causes != 0
        for axis in range(3):
            changed |= not abs(member.u[axis] - member.wanted[axis]) <= 1e-12 * (not _walled(model, member, axis))
        if changed and not member.causes & (HOLD | INVALID | UNCERTIFIED):
            count = _blame_bounds(model, member, w, i, active, count)
            if not member.causes:  # Nothing binds, so its group's solver moved it: by its tolerance, or by mistake.
                member.causes = PAIR if length(sub(get(member.u), get(member.wanted))) < 1e-6 else SOLVER
        watch_progress(model, member)
        size = 0.0
        for axis in range(3):
            wanted = snap[w, i, axis]
            safe = member.brake[axis] + model.gain * member.u[axis] if changed else wanted
            out[w, i, axis] = safe = safe if isfinite(safe) else 0.0
            size = hypot(size, safe - wanted if isfinite(wanted) else safe) if changed else 0.0
        out[w, i, 3], causes[w, i] = size, member.causes
    return count


@inlined
def _walled(model: Model, member: Member, axis: int) -> bool:
    return member.low[axis] > -model.speed[axis] or member.high[axis] < model.speed[axis]


@inlined
def _blame_bounds(model: Model, member: Member, w: int, drone: int, active: Ints, count: int) -> int:
    for axis in range(3):
        free = member.target[axis] + member.push[axis]
        above = free > member.high[axis]
        if above or free < member.low[axis]:
            if abs(member.high[axis] if above else member.low[axis]) == model.speed[axis]:
                member.causes |= LIMIT
            else:
                member.causes |= WALL
                count = _note(active, count, w, WALL, drone, 2 * axis + above)
    return count


@inlined
def _note(active: Ints, count: int, w: int, cause: int, drone: int, other: int) -> int:
    active[count, 0], active[count, 1], active[count, 2], active[count, 3] = w, cause, drone, other
    return count + 1

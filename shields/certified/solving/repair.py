"""Making a rough answer meet every row, by changing only the drones around the rows that it breaks."""

from shields.certified.records import PAIR, Records, Row
from shields.certified.solving.budget import repair_sweeps
from shields.certified.solving.groups import join, root
from shields.certified.solving.projection import closing, push_apart, stride_to_limit
from shields.common import compiled, inlined
from shields.common.vectors import add, clamp, dot, get, put, scale, sub

OVERSHOOT = 1.9
"""A broken row is mended by this many times its excess, which leaves its neighbours room to be mended in."""


@inlined
def breaks(team: Records, row: Row) -> bool:
    """Whether the present answer is beyond a row's limit and slack."""
    return not closing(team, row) <= row.limit + row.slack


@compiled
def repair(team: Records, rows: Records) -> None:
    """Push the drones of each broken row apart. If that does not end, fly those that are left in formation."""
    for i in range(len(team)):
        team[i].moved_in = 0
        put(team[i].free, get(team[i].u))
    for number in range(repair_sweeps(len(rows))):
        broken = False
        for r in range(len(rows)):
            row = rows[r]
            first, second = team[row.first], team[row.second]
            if max(first.moved_in, second.moved_in) >= number - 1 and breaks(team, row):
                push_apart(team, row, OVERSHOOT * stride_to_limit(team, row, closing(team, row) - row.limit))
                put(first.free, get(first.u))
                put(second.free, get(second.u))
                first.moved_in, second.moved_in, broken = number, number, True
        if not broken:
            return
    _lock_together(team, rows)


@compiled
def _lock_together(team: Records, rows: Records) -> None:
    """Join the drones of broken rows into formations, until none is broken. The last pass joins all that share a row.

    Drones that add one velocity to their escapes break no row between them, so a convoy flies on at its mean speed.
    """
    passes = repair_sweeps(4 * (len(rows) + len(team)))
    for i in range(len(team)):
        team[i].group = i
    for number in range(passes):
        broken = False
        for r in range(len(rows)):
            if number == passes - 1 or breaks(team, rows[r]):
                broken = True
                join(team, rows[r])
        if not broken:
            return
        _fly_in_formation(team, rows)


@inlined
def _fly_in_formation(team: Records, rows: Records) -> None:
    """Give each group its mean velocity beyond the escape, cut down to what all its bounds and obstacles allow."""
    drones = len(team) - 1
    for i in range(drones):
        team[i].group, team[i].size = root(team, i), 0
        put(team[i].slide, (0.0, 0.0, 0.0))
    for i in range(drones):  # A running mean.
        leader = team[team[i].group]
        leader.size += 1
        change = sub(sub(get(team[i].u), get(team[i].escape)), get(leader.slide))
        put(leader.slide, add(get(leader.slide), scale(change, 1.0 / leader.size)))
    # Every bound and row allows zero, so cutting the velocity toward zero for one keeps it right for the others.
    for i in range(drones):
        member, slide = team[i], team[team[i].group].slide
        for axis in range(3):
            escape = member.escape[axis]
            slide[axis] = clamp(slide[axis], member.low[axis] - escape, member.high[axis] - escape)
    for r in range(len(rows)):
        row, member = rows[r], team[rows[r].first]
        slide = team[member.group].slide
        room, used = row.limit + dot(get(row.normal), get(member.escape)), -dot(get(row.normal), get(slide))
        if row.cause != PAIR and used > max(room + 0.5 * row.slack, 0.0):
            put(slide, scale(get(slide), max(room, 0.0) / used))
    for i in range(drones):
        member, slide = team[i], team[team[i].group].slide
        for axis in range(3):
            member.u[axis] = clamp(member.escape[axis] + slide[axis], member.low[axis], member.high[axis])

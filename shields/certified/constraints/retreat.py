"""Backing away. The *escape* is a u that retreats as far as the hard constraints allow, and no policy can outbid it.

Each soft constraint asks for its own retreat, or for a little less than the escape's if that is less. So the escape
meets them all, the QP stays feasible, and the escape takes the place of u = 0 as the answer to fall back on.
"""

from shields.certified.records import MOVER, Model, Records
from shields.certified.solving.budget import rough_sweeps
from shields.certified.solving.projection import closing, push, push_apart, sweep
from shields.certified.solving.repair import repair
from shields.common import compiled
from shields.common.vectors import dot, get

ASKED = 0.95
"""The share of the escape that is asked for. The whole of it would leave the QP no interior, and slow to solve."""


@compiled
def plan_retreat(model: Model, team: Records, rows: Records) -> None:
    """Find each drone's escape, and tighten the rows and bounds that have run out of room."""
    drones, short = len(team) - 1, False
    for i in range(drones):
        member = team[i]
        for axis in range(3):
            up, down = (member.wall_retreat[0, axis], member.wall_retreat[1, axis]) if model.seeing else (0.0, 0.0)
            member.free[axis], short = up - down, short or up + down > 0.0
    for r in range(len(rows)):
        short |= rows[r].retreat > 0.0
    if not short:
        return
    for i in range(drones):
        team[i].moved_in = 0
        push(team[i], (0.0, 0.0, 0.0), 0.0)
    for r in range(len(rows)):
        row, normal = rows[r], get(rows[r].normal)
        if row.retreat > 0.0:
            push_apart(team, row, row.retreat * (model.urgency if row.cause == MOVER else 1.0 / dot(normal, normal)))
    sweep(team, rows, 0, rough_sweeps(len(rows)))
    repair(team, rows)

    for r in range(len(rows)):
        row = rows[r]
        wanted = -row.retreat if row.retreat > 0.0 else row.hard_limit
        row.limit, row.multiplier = max(wanted, ASKED * closing(team, row)), 0.0
        # The escape may be within a row's slack of its limit. That much of the slack moves into the limit.
        spent = min(row.limit - row.hard_limit, row.slack) if row.limit > row.hard_limit else 0.0
        row.hard_limit, row.slack = row.hard_limit + spent, row.slack - spent
        row.limit = min(row.limit, row.hard_limit)
    for i in range(drones):
        member = team[i]
        member.group = i
        for axis in range(3):
            member.escape[axis] = escape = member.u[axis]
            if model.seeing and escape > 0.0 and member.wall_retreat[0, axis] > 0.0:
                member.low[axis] = min(member.wall_retreat[0, axis], ASKED * escape)
            if model.seeing and escape < 0.0 and member.wall_retreat[1, axis] > 0.0:
                member.high[axis] = max(-member.wall_retreat[1, axis], ASKED * escape)

"""The last word on a team's command. Safety rests on this check, never on how the command was found."""

from shields.certified.records import SOLVER, Records
from shields.certified.solving.projection import closing
from shields.common import compiled
from shields.common.vectors import put


@compiled
def enforce(team: Records, rows: Records) -> None:
    """Brake the whole team unless its command meets every hard bound and row. All of them hold at u = 0."""
    safe = True
    for i in range(len(team)):
        member = team[i]
        for axis in range(3):
            safe &= (member.hard_low[axis] <= member.u[axis]) & (member.u[axis] <= member.hard_high[axis])
    for r in range(len(rows)):
        safe &= closing(team, rows[r]) <= rows[r].hard_limit + rows[r].slack
    for i in range(0 if safe else len(team)):
        team[i].causes |= SOLVER
        put(team[i].u, (0.0, 0.0, 0.0))

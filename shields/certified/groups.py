"""Splitting a team's QP into the groups of drones that are really in conflict.

Rows are left out until an answer breaks them. An optimum of fewer rows that meets them all is the optimum.
"""

from shields.certified.projection import closing, is_broken
from shields.certified.records import IDLE, OPEN, PAIR, SOLVED, Records, Row
from shields.common import compiled, inlined


@inlined
def root(team: Records, drone: int) -> int:
    while team[drone].group != drone:
        team[drone].group = team[team[drone].group].group
        drone = team[drone].group
    return drone


@inlined
def join(team: Records, row: Row) -> None:
    if row.cause == PAIR:
        team[root(team, row.other)].group = root(team, row.drone)


@compiled
def form_groups(team: Records, rows: Records) -> bool:
    """Group the drones by the rows that bind or are broken. Returns whether any group awaits the solver."""
    fresh = False
    for r in range(len(rows)):
        row = rows[r]
        if row.stage == IDLE and (row.multiplier > 0.0 or is_broken(team, row, 1e-9)):
            row.stage, fresh = OPEN, True
            join(team, row)
    if not fresh:
        return False

    # For a group's root, `column` counts its rows and `share` says whether one of them is new.
    for i in range(len(team)):
        team[i].column, team[i].share = 0, 0.0
    for r in range(len(rows)):
        if rows[r].stage != IDLE:
            leader = team[root(team, rows[r].drone)]
            leader.column += 1
            leader.share += rows[r].stage == OPEN
    waiting = False
    for r in range(len(rows)):
        row, leader = rows[r], team[root(team, rows[r].drone)]
        if row.stage != IDLE and leader.share > 0.0:
            alone = leader.column == 1 and abs(closing(team, row) - row.limit) < 1e-11
            row.stage = SOLVED if alone else OPEN
            waiting |= not alone
    return waiting

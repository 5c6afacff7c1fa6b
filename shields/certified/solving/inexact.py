"""After the solvers: repair what they left broken, and flag every drone whose command may not be the nearest."""

from shields.certified.records import INEXACT, OTHER_SOLVER, ROUGH, SOLVER, Model, Records
from shields.certified.solving.groups import join, root
from shields.certified.solving.repair import breaks, repair
from shields.common import compiled
from shields.common.vectors import get, length, load, put, store, sub

UNCHANGED = 1e-7
"""m/s by which a repair may move an answer that still counts as exact."""


@compiled
def conclude(model: Model, team: Records, rows: Records) -> None:
    """Leave an answer that meets the rows, with `INEXACT` or `SOLVER` on whoever it may be wrong for."""
    drones, broken, inexact = len(team) - 1, False, False
    for i in range(drones):
        if team[i].group == i and team[i].stage == ROUGH:
            team[i].causes |= INEXACT
            inexact = True
    for r in range(len(rows)):
        broken |= breaks(team, rows[r])
    if broken:
        for i in range(drones):
            store(team[i].found, 0, 0, get(team[i].u))
            store(team[i].found, 1, 0, get(team[i].free))
        repair(team, rows)
        for i in range(drones):
            put(team[i].free, load(team[i].found, 1))
            if not length(sub(get(team[i].u), load(team[i].found, 0))) <= UNCHANGED:
                team[i].causes |= SOLVER if model.solver == OTHER_SOLVER else INEXACT
                inexact = True
    if not inexact:
        return
    # The true optimum of one drone could push on any other that a chain of rows links it to, binding now or not.
    for i in range(drones):
        team[i].group = i
    for r in range(len(rows)):
        join(team, rows[r])
    for i in range(drones):
        team[root(team, i)].causes |= team[i].causes & INEXACT
    for i in range(drones):
        team[i].causes |= team[root(team, i)].causes & INEXACT

"""One period of the certified shield for a batch of teams, in one compiled call: the order of its steps."""

import numpy as np

from shields.certified.answer import blame_rows, write_snaps
from shields.certified.constraints.bodies import measure_margins, read_bodies
from shields.certified.constraints.bounds import read_team
from shields.certified.constraints.movers import add_mover_rows
from shields.certified.constraints.retreat import plan_retreat
from shields.certified.constraints.rows import find_rows
from shields.certified.deadlock import nudge
from shields.certified.enforce import enforce
from shields.certified.records import INVALID, NO_SLOT, RETREAT, UNCERTIFIED, Model, Records
from shields.certified.solving.budget import begin_work
from shields.certified.solving.groups import solve
from shields.certified.solving.inexact import conclude
from shields.certified.solving.projection import closing, gather
from shields.common import Bools, Floats, Ints, compiled, inlined

FRESH = -1
"""The `count` of a world that has not been begun."""
STRAYS = 10
"""States in a row that do not follow from the last answer, after which the caller is taken to pass measurements."""


@compiled
def filter_worlds(
    models: Records,
    members: Records,
    slots: Records,
    table: Records,
    solids: Floats,
    state: Floats,
    snap: Floats,
    hold: Bools,
    bodies: Floats,
    movers: Floats,
    safe: Floats,
    correction: Floats,
    causes: Ints,
    margins: Floats,
    active: Ints,
    start: int,
    count: int,
    noted: int,
) -> tuple[int, int, int, bool]:
    """Filter worlds from `start` until one awaits the solver. `bodies` has no worlds if none were given.

    Unless `count` is `FRESH`, world `start` has that many rows in `table` and is resumed after the solver. Returns the
    world that waits, its count of rows, the rows of `active` that are filled, and whether a state looked measured.
    """
    model, measured = models[0], False
    model.seeing = len(bodies) > 0
    for w in range(start, len(members)):
        team, nearby, unsafe = members[w], movers[w % len(movers)], True
        if count == FRESH:
            count, finite = 0, read_team(model, team, state[w], snap[w], hold[w])
            if model.seeing:
                read_bodies(model, team, state[w], bodies[w])
                measure_margins(model, team, solids, nearby, margins[w])
            if finite:
                count = find_rows(model, team, solids, slots[w], table)
                count = add_mover_rows(model, team, nearby, table, count)
                if model.seeing or len(nearby):
                    plan_retreat(model, team, table[:count])
            unsafe = _first_guess(model, team, table[:count], slots[w])
        rows = table[:count]
        if unsafe:
            if solve(model, team, rows):
                return w, count, noted, measured
            conclude(model, team, rows)
        enforce(team, rows)
        noted = blame_rows(team, rows, slots[w], w, active, noted)
        noted, count = write_snaps(model, team, snap[w], safe[w], correction[w], w, active, noted), FRESH
        for i in range(len(team) - 1):
            member = team[i]
            causes[w, i], margins[w, i] = member.causes, margins[w, i] if model.seeing else np.nan
            measured |= member.strays >= (1 if member.causes & UNCERTIFIED else STRAYS)
    return len(members), 0, noted, measured


@inlined
def _first_guess(model: Model, team: Records, rows: Records, slots: Records) -> bool:
    """Set u to the command, clipped. If that breaks a row, start from the last period's multipliers and return True."""
    for i in range(len(team) - 1):
        member = team[i]
        for axis in range(3 if member.causes & INVALID else 0):  # With no command, a drone only brakes or escapes.
            member.target[axis] = member.low[axis] = member.high[axis] = member.escape[axis]
            member.causes |= RETREAT if member.escape[axis] else 0
    gather(team, rows, 0, 0)
    unsafe = False
    for r in range(len(rows)):
        unsafe |= closing(team, rows[r]) > rows[r].limit + min(1e-12, rows[r].slack)
    if unsafe:
        begin_work(model)
        nudge(team, rows)
        for r in range(len(rows)):
            row = rows[r]
            row.multiplier = slots[row.slot].multiplier if row.slot != NO_SLOT and row.limit < np.inf else 0.0
        gather(team, rows, 0, 0)
    return unsafe

"""Turning a team's final u into snaps, and saying what changed each command."""

from math import isfinite

from shields.certified.deadlock import watch_progress
from shields.certified.records import (
    HOLD,
    INEXACT,
    INVALID,
    LIMIT,
    NO_SLOT,
    PAIR,
    RETREAT,
    SOLVER,
    UNCERTIFIED,
    WALL,
    Member,
    Model,
    Records,
)
from shields.certified.solving.projection import closing
from shields.common import Floats, Ints, compiled, inlined
from shields.common.vectors import get, length, scale, sub

TIGHT = 1e-6
"""m/s of its limit within which a row counts as having acted."""
LARGEST_MULTIPLIER = 1e6
"""A larger one is no use as a first guess, since rounding would swamp the answer."""


@compiled
def blame_rows(team: Records, rows: Records, slots: Records, w: int, active: Ints, noted: int) -> int:
    """List the rows that acted in `active` after its first `noted`, and keep the multipliers. Returns the new count."""
    last = -2
    for r in range(len(rows)):
        row = rows[r]
        if row.slot != NO_SLOT:
            slots[row.slot].multiplier = row.multiplier if row.multiplier < LARGEST_MULTIPLIER else 0.0
        pushing = team[row.first].causes & INEXACT and row.multiplier > 0.0
        if row.grouped and (pushing or closing(team, row) > row.limit - TIGHT):
            before = rows[max(r - 1, 0)]  # A mover's two rows count as one.
            twins = before.first == row.first and before.cause == row.cause and before.other == row.other
            cause = row.cause | (RETREAT if (min(row.limit, before.limit) if twins else row.limit) < -TIGHT else 0)
            team[row.first].causes |= cause
            team[row.second].causes |= cause
            if not (twins and last == r - 1):
                noted = _note(active, noted, w, int(row.cause), int(row.first), int(row.other))
            last = r
    return noted


@compiled
def write_snaps(
    model: Model, team: Records, snap: Floats, safe: Floats, correction: Floats, w: int, active: Ints, noted: int
) -> int:
    """Fill in one world's `safe` snaps and their `correction`, and list the walls that acted as `blame_rows` does."""
    for i in range(len(snap)):
        member = team[i]
        changed = member.causes & ~INEXACT != 0
        for axis in range(3):
            # A command at the envelope's very limit may pass it by rounding. One at a wall may not.
            walled = (member.low[axis] > -model.speed[axis]) | (member.high[axis] < model.speed[axis])
            changed |= not abs(member.u[axis] - member.wanted[axis]) <= (0.0 if walled else 1e-12)
        if changed and not member.causes & (HOLD | INVALID | UNCERTIFIED):
            noted = _blame_bounds(model, member, w, i, active, noted)
            if not member.causes & ~INEXACT:  # Nothing binds it, so a repair or its group's solver moved it.
                slight = length(sub(get(member.u), get(member.wanted))) < TIGHT
                member.causes |= PAIR if slight or member.causes else SOLVER
        watch_progress(model, member)
        for axis in range(3):
            value = member.brake[axis] + model.gain * member.u[axis] if changed else snap[i, axis]
            safe[i, axis] = value = value if isfinite(value) else 0.0
            member.slide[axis] = value - snap[i, axis] if isfinite(snap[i, axis]) else value
        size = length(get(member.slide))
        correction[i] = size if isfinite(size) else length(scale(get(member.slide), 1e-160)) * 1e160
    return noted


@inlined
def _blame_bounds(model: Model, member: Member, w: int, drone: int, active: Ints, noted: int) -> int:
    for axis in range(3):
        above = member.free[axis] > member.high[axis]
        if above or member.free[axis] < member.low[axis]:
            allowed = member.high[axis] if above else -member.low[axis]
            member.causes |= LIMIT if allowed == model.speed[axis] else WALL | (RETREAT if allowed < 0.0 else 0)
            if allowed != model.speed[axis]:
                noted = _note(active, noted, w, int(WALL), drone, 2 * axis + above)
    return noted


@inlined
def _note(active: Ints, noted: int, w: int, cause: int, drone: int, other: int) -> int:
    active[noted, 0], active[noted, 1], active[noted, 2], active[noted, 3] = w, cause, drone, other
    return noted + 1

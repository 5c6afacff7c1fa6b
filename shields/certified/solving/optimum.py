"""Solving one group until its residuals prove it optimal: sweeps find the rows that bind, and conjugate gradients
then move those rows' multipliers together, which a chain or a jam needs.
"""

from shields.certified.records import Member, Records
from shields.certified.solving.projection import NEVER, closing, gather, piece, push, sweep, yielding
from shields.common import compiled, inlined
from shields.common.vectors import get

RESIDUAL = 2e-11
"""m/s by which, at an optimum, a row may be broken, or a row with a multiplier may fall short of its limit."""
STEPS_A_SWEEP = 12
"""Conjugate steps between two sweeps, beyond one for each row."""
LEAST_SLOPE = 1e-4
"""Each row's step is scaled by how readily its drones yield, which is taken to be at least this."""
MOST_PIECES = 6
"""Bounds that one step may run into."""


@compiled
def settle(team: Records, rows: Records, leader: Member, allowed: int) -> tuple[int, bool]:
    """Work on a group for about `allowed` steps, and at least one. Returns the steps taken and whether it is optimal.

    u is computed afresh from multipliers that are never negative, so two of the conditions for an optimum hold by
    construction. The residual measures the other two.
    """
    steps = 0
    while True:
        sweep(team, rows, leader.first_row, 1)
        gather(team, rows, leader.first_member, leader.first_row)
        steps += 2
        optimal = _is_optimal(team, rows, leader.first_row)
        if optimal or steps >= allowed:
            return steps, optimal
        steps += _climb(team, rows, leader, min(allowed - steps, STEPS_A_SWEEP + leader.count))


@inlined
def _is_optimal(team: Records, rows: Records, r: int) -> bool:
    while r < len(rows):
        excess = closing(team, rows[r]) - rows[r].limit
        if not (abs(excess) if rows[r].multiplier > 0.0 else excess) <= RESIDUAL:
            return False
        r = rows[r].next
    return True


@compiled
def _climb(team: Records, rows: Records, leader: Member, steps: int) -> int:
    """Raise the dual function by conjugate gradients (Polak-Ribière) on the rows that bind. Returns the steps taken."""
    previous, drones = 0.0, len(team) - 1
    for step in range(steps):
        size, overlap, worst, r = 0.0, 0.0, 0.0, leader.first_row
        while r < len(rows):
            row = rows[r]
            excess = closing(team, row) - row.limit if row.multiplier > 0.0 else 0.0
            slope = (
                LEAST_SLOPE + yielding(team[row.first], get(row.normal)) + yielding(team[row.second], get(row.normal))
            )
            overlap += excess * row.scaled if step else 0.0
            row.excess, row.scaled = excess, excess / slope
            size, worst, r = size + excess * row.scaled, max(worst, abs(excess)), row.next
        if worst <= RESIDUAL / 4:
            return step
        bend, previous = max(size - overlap, 0.0) / previous if previous > 0.0 else 0.0, size

        i = leader.first_member
        while i < drones:
            team[i].slide[0] = team[i].slide[1] = team[i].slide[2] = 0.0
            i = team[i].next
        rise, farthest, r = 0.0, NEVER, leader.first_row
        while r < len(rows):
            row = rows[r]
            direction = row.scaled + (bend * row.direction if bend > 0.0 and row.multiplier > 0.0 else 0.0)
            for axis in range(3):
                team[row.first].slide[axis] += row.normal[axis] * direction
                team[row.second].slide[axis] -= row.normal[axis] * direction
            if row.multiplier + farthest * direction < 0.0:
                farthest = -row.multiplier / direction
            row.direction, rise, r = direction, rise + direction * row.excess, row.next

        stride = _line_search(team, leader.first_member, rise, farthest)
        if not stride > 0.0:
            return step + 1
        i, r = leader.first_member, leader.first_row
        while i < drones:
            push(team[i], get(team[i].slide), stride)
            i = team[i].next
        while r < len(rows):
            row = rows[r]
            after = row.multiplier + stride * row.direction
            row.multiplier, r = after if after > 1e-14 * row.multiplier else 0.0, row.next
    return steps


@inlined
def _line_search(team: Records, first_member: int, rise: float, farthest: float) -> float:
    """How far to slide, up to `farthest`. The dual's `rise` falls piecewise linearly, as drones meet their bounds."""
    moved = 0.0
    for _ in range(MOST_PIECES if rise > 0.0 else 0):
        slope, end, i = 0.0, farthest, first_member
        while i < len(team) - 1:
            own_slope, own_end = piece(team[i], get(team[i].slide), moved)
            slope, end, i = slope + own_slope, min(end, own_end), team[i].next
        if rise <= slope * (end - moved):
            return moved + rise / slope
        if end >= farthest:
            return farthest if farthest < NEVER else moved
        rise, moved = rise - slope * (end - moved), end
    return moved

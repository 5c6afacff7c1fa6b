"""The row-by-row method (Hildreth's): project onto each row in turn. One projection solves a lone row exactly."""

from shields.certified.records import Member, Records, Row
from shields.common import Vector, compiled, inlined
from shields.common.vectors import clamp, dot, get, scale, sub

STILL = 1e-9
"""A change of multiplier, in m/s, too small to pass on to the neighbouring rows."""
PLAIN_SWEEPS, OVER_RELAXATION = 10, 1.6
"""What has not settled after a few sweeps is a long chain of rows, which over-relaxation solves much faster."""
NEVER = 1e100
"""A push so large that it stands for none that ends."""


@inlined
def closing(team: Records, row: Row) -> float:
    """The left side of a row: how fast its two stop points close in, m/s."""
    return dot(get(row.normal), sub(get(team[row.second].u), get(team[row.first].u)))


@inlined
def push(member: Member, toward: Vector, amount: float) -> None:
    """Move a drone's `free` by `amount` times `toward`, and let its u follow as far as the bounds allow."""
    for axis in range(3):
        member.free[axis] = free = member.free[axis] + toward[axis] * amount
        member.u[axis] = clamp(free, member.low[axis], member.high[axis])


@compiled
def gather(team: Records, rows: Records, first_member: int, first_row: int) -> None:
    """Compute a group's u afresh from its targets and multipliers. Before groups are formed, 0 and 0 list the team."""
    i = first_member
    while i < len(team) - 1:
        member = team[i]
        for axis in range(3):
            member.free[axis] = member.target[axis]
            member.u[axis] = clamp(member.target[axis], member.low[axis], member.high[axis])
        member.moved_in, i = 0, member.next
    r = first_row
    while r < len(rows):
        row = rows[r]
        if row.multiplier > 0.0:
            push_apart(team, row, row.multiplier)
        r = row.next


@compiled
def push_apart(team: Records, row: Row, amount: float) -> None:
    """Push a row's two drones along its normal."""
    push(team[row.first], get(row.normal), amount)
    push(team[row.second], get(row.normal), -amount)


@compiled
def sweep(team: Records, rows: Records, first_row: int, sweeps: int) -> None:
    """Project onto each row of a list in turn, revisiting only the rows whose drones have moved."""
    for number in range(sweeps):
        r, moving = first_row, False
        while r < len(rows):
            row = rows[r]
            first, second, before = team[row.first], team[row.second], row.multiplier
            if max(first.moved_in, second.moved_in) >= number - 1:
                excess = closing(team, row) - row.limit
                if before > 0.0 or excess > min(1e-12, row.slack):
                    stride = 1.0 if number < PLAIN_SWEEPS else OVER_RELAXATION
                    row.multiplier = max(before + stride * stride_to_limit(team, row, excess), 0.0)
                    push_apart(team, row, row.multiplier - before)
                    if abs(row.multiplier - before) > STILL:
                        first.moved_in, second.moved_in, moving = number, number, True
            r = row.next
        if not moving:
            break


@compiled
def stride_to_limit(team: Records, row: Row, excess: float) -> float:
    """The change of multiplier at which a row that is `excess` beyond its limit just meets it.

    The row's left side falls piecewise linearly with its multiplier, so this walks the pieces. Mostly one is enough.
    """
    first, second, normal = team[row.first], team[row.second], get(row.normal)
    slope = yielding(first, normal) + yielding(second, normal)
    if slope > 0.0 and _stays(first, normal, excess / slope) & _stays(second, normal, -excess / slope):
        return excess / slope
    sign = 1.0 if excess > 0.0 else -1.0
    toward, moved, left = scale(normal, sign), 0.0, abs(excess)
    for _ in range(13):  # Each of six axes can leave one bound and reach the other.
        slope, end = piece(first, toward, moved)
        other_slope, other_end = piece(second, scale(toward, -1.0), moved)
        slope, end = slope + other_slope, min(end, other_end)
        if slope > 0.0 and left <= slope * (end - moved):
            return sign * (moved + left / slope)
        if end >= NEVER:
            return moved if excess > 0.0 else -NEVER
        left, moved = left - slope * (end - moved), end
    return sign * moved


@inlined
def yielding(member: Member, toward: Vector) -> float:
    """The rate at which a drone yields now to a push along `toward`: only its axes inside their bounds do."""
    slope = 0.0
    for axis in range(3):
        slope += toward[axis] * toward[axis] * (member.u[axis] == member.free[axis])
    return slope


@inlined
def _stays(member: Member, toward: Vector, amount: float) -> bool:
    """Whether a push leaves every axis inside its bounds, or at the bound where it is."""
    stays = True
    for axis in range(3):
        free, u = member.free[axis] + toward[axis] * amount, member.u[axis]
        stays &= clamp(free, member.low[axis], member.high[axis]) == (free if u == member.free[axis] else u)
    return stays


@inlined
def piece(member: Member, toward: Vector, moved: float) -> tuple[float, float]:
    """The rate at which a drone yields after a push of `moved` along `toward`, and where that rate next changes."""
    slope, end = 0.0, NEVER
    for axis in range(3):
        inverse = 1.0 / (toward[axis] if abs(toward[axis]) > 1e-200 else 1e-200)
        one, two = (member.low[axis] - member.free[axis]) * inverse, (member.high[axis] - member.free[axis]) * inverse
        enters, leaves = (one, two) if one < two else (two, one)
        slope += toward[axis] * toward[axis] if (enters <= moved) & (moved < leaves) else 0.0
        change = enters if moved < enters else leaves if moved < leaves else NEVER
        end = change if change < end else end
    return slope, end

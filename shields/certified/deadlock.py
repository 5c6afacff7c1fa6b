"""Liveness. The proof holds for any wanted command, so a blocked drone's command may be turned aside."""

from shields.certified.records import HOLD, INVALID, MOVER, NUDGE, OBSTACLE, PAIR, STALLED, WALL, Member, Model, Records
from shields.certified.solving.budget import rough_sweeps
from shields.certified.solving.projection import sweep
from shields.common import Vector, compiled, inlined
from shields.common.vectors import add, clamp, dot, get, length, load, put, scale, store, sub, unit

TURN_RATE, MAX_TURN, FORGET_RATE = 5.0, 2.0, 1.0
"""The nudge, as a multiple of the shield's push, grows at `TURN_RATE` a second while blocked and decays once free."""
BLOCKED_SHARE = 0.2
"""A drone is blocked while it moves, in any direction, at under this share of the speed it wants."""
IDLE_SPEED = 0.05
"""A drone that asks for less than this, in m/s, is not trying to go anywhere."""
GOLDEN = 0.618034
"""Multiples of the golden ratio spread evenly, so drones with near indices climb by unlike amounts."""
STALLS = ((2.0, 0.05), (5.0, 0.6))
"""A drone is stalled once held back for this many seconds within this many metres: stuck, or going in circles."""


@compiled
def nudge(team: Records, rows: Records) -> None:
    """Turn the targets of blocked drones to their right. A drone that no row pushes back is never touched."""
    blocked = False
    for i in range(len(team)):
        blocked |= team[i].turn > 0.0
    if not blocked:
        return
    sweep(team, rows, 0, rough_sweeps(len(rows)))
    for i in range(len(team) - 1):
        member = team[i]
        push, target = sub(get(member.free), get(member.target)), get(member.target)
        if member.turn > 0.0 and dot(push, target) < -1e-9:
            # A jammed ring cannot turn, so each drone also climbs or dives, by an amount unlike its neighbours'.
            aside = add(_right_of(push), (0.0, 0.0, member.turn * (2 * (i * GOLDEN % 1) - 1)))
            put(member.target, add(target, scale(aside, member.turn * min(length(push), length(target)))))
            member.causes |= NUDGE


@inlined
def _right_of(push: Vector) -> Vector:
    """A unit vector square to `push`. Opposite pushes get opposite ones, so the two drones of a pair agree."""
    if push[0] ** 2 + push[1] ** 2 > 0.1 * push[2] ** 2:
        return unit((-push[1], push[0], 0.0))
    return unit((push[2], 0.0, -push[0]))


@inlined
def watch_progress(model: Model, member: Member) -> None:
    """After the command is final: grow or shrink the nudge, and flag a stall."""
    blocked = 0.0
    if model.resolve_deadlock and member.causes & (PAIR | OBSTACLE | MOVER) and not member.causes & (HOLD | INVALID):
        (x, y, z), speed = get(member.wanted), get(model.speed)
        free = clamp(x, -speed[0], speed[0]), clamp(y, -speed[1], speed[1]), clamp(z, -speed[2], speed[2])
        if length(free) > IDLE_SPEED:
            blocked = max(1.0 - length(get(member.u)) / (BLOCKED_SHARE * length(free)), 0.0)
    turn = min(member.turn + model.dt * (TURN_RATE * blocked - FORGET_RATE * (1.0 - blocked) * member.turn), MAX_TURN)
    member.turn = turn if turn > 1e-3 else 0.0

    stop_point, trying = load(member.points, 3), dot(get(member.wanted), get(member.wanted)) > IDLE_SPEED * IDLE_SPEED
    for k in range(len(STALLS)):
        (patience, reach), travelled = STALLS[k], sub(stop_point, load(member.anchors, k))
        if not (trying and dot(travelled, travelled) < reach * reach):
            member.blocked_for[k] = 0.0
            store(member.anchors, k, 0, stop_point)
        elif member.causes & (PAIR | WALL | OBSTACLE | MOVER):
            member.blocked_for[k] += model.dt
            member.causes |= STALLED if member.blocked_for[k] >= patience else 0

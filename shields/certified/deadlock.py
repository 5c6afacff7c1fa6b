"""Liveness. The proof holds for any wanted command, so a blocked drone's command may be turned aside."""

from shields.arrays import Vector
from shields.certified.records import NUDGE, OBSTACLE, PAIR, STALLED, WALL, Member, Model, Records
from shields.compiled import compiled, inlined
from shields.vectors import add, clamp, dot, get, length, load, put, scale, sub, unit

TURN_RATE, MAX_TURN, FORGET_RATE = 3.0, 2.0, 2.0
"""The nudge, as a multiple of the shield's push, grows at `TURN_RATE` a second while blocked and decays once free."""
STALL_TIME, STALL_DISTANCE = 2.0, 0.05
"""A drone is stalled once its stop point has been blocked for this many seconds within this many metres."""


@compiled
def nudge(model: Model, team: Records) -> bool:
    """Turn the targets of blocked drones to their right, the more the longer they are blocked. Returns whether any was.

    It reads the pushes that `predict` found, so a drone that no row acts on is never touched.
    """
    nudged = False
    for i in range(len(team)):
        member = team[i]
        push, target, blocked = get(member.push), get(member.target), 0.0
        if dot(push, target) < 0.0:
            free = (
                clamp(target[0], -model.speed[0], model.speed[0]),
                clamp(target[1], -model.speed[1], model.speed[1]),
                clamp(target[2], -model.speed[2], model.speed[2]),
            )
            blocked = clamp(1.0 - 2.0 * dot(get(member.u), free) / max(dot(free, free), 1e-30), 0.0, 1.0)
            if member.turn > 0.0:
                size = member.turn * min(length(push), length(target))
                # A jammed ring cannot turn, so each drone also climbs or dives, by an amount unlike its neighbours'.
                climb = member.turn * (2 * (i * 0.618034 % 1) - 1)
                put(member.target, add(target, scale(add(_right_of(push), (0.0, 0.0, climb)), size)))
                member.causes |= NUDGE
                nudged = True
        turn = min(
            member.turn + model.dt * (TURN_RATE * blocked - FORGET_RATE * (1.0 - blocked) * member.turn), MAX_TURN
        )
        member.turn = turn if turn > 1e-3 else 0.0
    return nudged


@inlined
def _right_of(push: Vector) -> Vector:
    """A unit vector square to `push`. Opposite pushes get opposite ones, so the two drones of a pair agree."""
    if push[0] ** 2 + push[1] ** 2 > 0.1 * push[2] ** 2:
        return unit((-push[1], push[0], 0.0))
    return unit((push[2], 0.0, -push[0]))


@inlined
def watch_for_stall(model: Model, member: Member) -> None:
    stop_point = load(member.points, 3)
    blocked = member.causes & (PAIR | WALL | OBSTACLE) and length(get(member.wanted)) > STALL_DISTANCE
    if blocked and length(sub(stop_point, get(member.anchor))) < STALL_DISTANCE:
        member.blocked_for += model.dt
        member.causes |= STALLED if member.blocked_for >= STALL_TIME else 0
    else:
        member.blocked_for = 0.0
        put(member.anchor, stop_point)

"""Each drone by itself: its four points, the u that it wants, and the bounds that the envelope and walls set on u."""

from math import isfinite

from shields.certified.constraints.planes import PADDING
from shields.certified.records import ALONE, HOLD, INVALID, UNCERTIFIED, Member, Model, Records
from shields.common import Bools, Floats, compiled, inlined
from shields.common.vectors import clamp
from shields.space.region import ROUNDING

WILDEST = 100.0
"""A command beyond this many times the envelope is shortened to it, in the same direction, for the QP's sake."""
STRAY = 1e-5
"""Metres by which a stop point must miss the place that the last answer sent it to, to count as not integrated."""


@compiled
def read_team(model: Model, team: Records, state: Floats, snap: Floats, hold: Bools) -> bool:
    """Fill in each drone's points, wanted u and bounds. Returns whether the whole team's state is finite."""
    finite = True
    for i in range(len(state)):
        member = team[i]
        causes, excess, missed, moved = HOLD if hold[i] else 0, 1.0, False, False
        for axis in range(3):
            q0, q1, q2, q3 = state[i, 0, axis], state[i, 1, axis], state[i, 2, axis], state[i, 3, axis]
            finite &= abs(q0) + abs(q1) + abs(q2) + abs(q3) < 1e30
            last, least, most, point = member.points[3, axis], 1e300, -1e300, 0.0
            for k in range(4):
                point = q0 + (model.matrix[k, 1] * q1 + model.matrix[k, 2] * q2 + model.matrix[k, 3] * q3)
                member.points[k, axis] = point
                least, most = min(least, point), max(most, point)
            missed |= abs(point - last - model.dt * member.u[axis]) > STRAY
            moved |= point != last
            speed, low, high = model.speed[axis], model.low[axis], model.high[axis]
            brake = model.feedback[1] * q1 + model.feedback[2] * q2 + model.feedback[3] * q3
            wanted = clamp((snap[i, axis] - brake) / model.gain, -1e150, 1e150)
            excess = max(excess, abs(wanted) / (WILDEST * speed))
            causes |= 0 if isfinite(snap[i, axis]) else INVALID
            causes |= UNCERTIFIED if least < low - ROUNDING or most > high + ROUNDING else 0
            member.least[axis], member.most[axis], member.brake[axis], member.wanted[axis] = least, most, brake, wanted
            member.low[axis] = member.hard_low[axis] = -min(speed, approach(model, point - low))
            member.high[axis] = member.hard_high[axis] = min(speed, approach(model, high - point))
        for axis in range(3):
            member.target[axis], member.escape[axis] = 0.0 if causes else member.wanted[axis] / excess, 0.0
        member.causes, member.strays = causes, member.strays + 1 if missed and moved else 0
        member.group, member.next, member.stage, member.steps = i, i + 1, ALONE, 0
    for i in range(len(state)):
        team[i].causes |= 0 if finite else UNCERTIFIED
        if team[i].causes & (HOLD | UNCERTIFIED):
            pin(team[i])
    ground = team[len(state)]
    ground.free[0] = ground.free[1] = ground.free[2] = ground.moved_in = 0
    return finite


@inlined
def approach(model: Model, room: float) -> float:
    """The barrier: in one period a stop point may use a share `gamma` of its remaining `room`. Returns m/s."""
    return model.gamma / model.dt * max(room - PADDING, 0.0)


@inlined
def pin(member: Member) -> None:
    """Hold a drone's u at zero, which is to brake."""
    for axis in range(3):
        member.target[axis] = member.low[axis] = member.high[axis] = 0.0
        member.hard_low[axis] = member.hard_high[axis] = 0.0

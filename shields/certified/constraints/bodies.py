"""Measured bodies: the room that their errors take from each constraint, and how near they are to touching.

A measurement only ever takes room away, so no measurement, however wrong, can loosen a constraint.
"""

from math import isfinite, sqrt

import numpy as np

from shields.certified.constraints.bounds import approach
from shields.certified.records import Member, Model, Records
from shields.common import Floats, Vector, compiled, inlined
from shields.common.vectors import clamp, dot, get, length, sub
from shields.space.movers import mover_at
from shields.space.obstacles import away_from, solid_at
from shields.space.region import BODY_RADIUS

MOST_ERROR = 0.5
"""Metres on each axis beyond which an error counts for no more. Such a body has left its reference: make it a mover."""


@compiled
def read_bodies(model: Model, team: Records, state: Floats, bodies: Floats) -> None:
    """Note each body's error, widen its box by it, and draw its walls in. What is not finite is not measured."""
    for i in range(len(state)):
        member = team[i]
        seen = True
        for axis in range(3):
            seen &= isfinite(bodies[i, 0, axis] - state[i, 0, axis])
        for axis in range(3):
            error = bodies[i, 0, axis] - state[i, 0, axis] if seen else 0.0
            rate = bodies[i, 1, axis] - state[i, 1, axis]
            ahead = error + model.look_ahead * rate if seen and isfinite(rate) else error
            error, ahead = clamp(error, -MOST_ERROR, MOST_ERROR), clamp(ahead, -MOST_ERROR, MOST_ERROR)
            # A pair's `held` fades as fast as the sum of its two swells.
            swell = max(max(abs(error), abs(ahead)), 0.5 * _fade(model, 2.0 * member.swell[axis]))
            member.body[axis] = bodies[i, 0, axis] if seen else np.nan
            member.error[axis], member.ahead[axis], member.swell[axis] = error, ahead, swell
            member.least[axis] -= swell
            member.most[axis] += swell

            point = member.points[3, axis]
            below = hold_room(model, member.wall_held[0, axis], -min(error, ahead))
            above = hold_room(model, member.wall_held[1, axis], max(error, ahead))
            under, over = max(point - model.low[axis], 0.0) - below, max(model.high[axis] - point, 0.0) - above
            member.wall_held[0, axis], member.wall_held[1, axis] = below, above
            member.wall_retreat[0, axis], member.wall_retreat[1, axis] = retreat(model, under), retreat(model, over)
            member.low[axis] = member.hard_low[axis] = max(member.low[axis], -approach(model, under))
            member.high[axis] = member.hard_high[axis] = min(member.high[axis], approach(model, over))


@inlined
def room_taken(model: Model, first: Member, second: Member, normal: Vector, held: float) -> float:
    """The metres along `normal` that two bodies' errors take from their row, which last lost `held` to them."""
    now = dot(normal, sub(get(second.error), get(first.error)))
    soon = dot(normal, sub(get(second.ahead), get(first.ahead)))
    most = 0.0  # A pair that has been far apart remembers no more than its drones do.
    for axis in range(3):
        most += abs(normal[axis]) * (first.swell[axis] + second.swell[axis])
    return min(hold_room(model, held, max(now, soon)), most)


@inlined
def hold_room(model: Model, held: float, inward: float) -> float:
    """The room taken by an error of `inward` metres now, or what is left of the room `held` for earlier ones."""
    return max(max(inward - model.free_error, _fade(model, held)), 0.0)


@inlined
def retreat(model: Model, room: float) -> float:
    """The speed in m/s at which to back away from a boundary, which is zero while there is `room`."""
    return model.retreat_rate * clamp(-room, 0.0, 10.0)


@inlined
def _fade(model: Model, held: float) -> float:
    return held - model.dt * (model.forget_speed + model.forget_rate * held)


@compiled
def measure_margins(model: Model, team: Records, solids: Floats, movers: Floats, margins: Floats) -> None:
    """Fill `margins` (drones,) with the metres by which each body is clear of touching anything."""
    for i in range(len(margins)):
        here, nearest = get(team[i].body), np.inf
        for j in range(i):
            offset = sub(here, get(team[j].body))
            square = dot(offset, offset)
            nearest = square if square < nearest else nearest
            margins[j] = square if square < margins[j] else margins[j]
        margins[i] = nearest
    for i in range(len(margins)):
        here, gap = get(team[i].body), sqrt(margins[i]) - BODY_RADIUS
        for axis in range(3):
            gap = min(gap, model.clearance + min(here[axis] - model.low[axis], model.high[axis] - here[axis]))
        for k in range(len(solids) + len(movers)):
            present, solid = (True, solid_at(solids, k)) if k < len(solids) else mover_at(movers, k - len(solids))
            gap = min(gap, length(away_from(solid, here))) if present else gap
        margins[i] = gap - BODY_RADIUS if isfinite(here[0]) else np.nan

"""One drone's cheapest route round the routes of the others: A* over safe intervals (Phillips and Likhachev, 2011).

Time is counted in steps, in each of which a drone makes one move or waits. Steps only order the moves: no clock is
used in flight.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from agents.planners.navigate.geometry import moves_meet
from shields.common import Bools, Floats, Ints, compiled, inlined
from shields.common.vectors import load
from shields.space.region import Norm

FOREVER = 1 << 30
ANYWHERE = -1
"""In place of a goal: any point at which the drone is in nobody's way."""
GREED = 1.02
"""The weight of the cost to go. Just above 1, it breaks the ties between the many equal routes of a lattice."""


class Graph(NamedTuple):
    """Points and moves, with the moves of point `p` at `first[p]` to `first[p + 1]`."""

    points: Floats
    first: Ints
    to: Ints
    cost: Floats
    """Of each move, in steps."""
    gap: Floats
    """(points,): the distance kept from other drones. It is less at starts and goals that crowd each other."""
    longest: float
    """The most that a move goes along one axis, in metres."""
    norm: Norm


class Bookings(NamedTuple):
    """Where the drones will be."""

    routes: Ints
    """(drones, steps): the point of each before each step."""
    ends: Ints
    """(drones,): the step from which each rests."""
    until: Ints
    """(drones,): the step from which each is left out of account."""


@compiled
def search(graph: Graph, booked: Bookings, start: int, goal: int, to_go: Floats, release: int) -> tuple[Ints, int]:
    """The points of a route that ends where the drone can stay, or none, and the number of points that were tried.

    `to_go` (points,) is each point's cost to the goal when nobody is in the way. No move is made before `release`.
    """
    horizon = 0
    for other in range(len(booked.ends)):
        horizon = max(horizon, booked.ends[other] if booked.until[other] == FOREVER else booked.until[other])
    busy, first_span = np.empty(horizon + 1, np.bool_), np.empty(len(graph.points), np.int64)
    _fill(first_span, 0, len(first_span), -1)
    # A span is a run of steps in which a point is free: (point, first step, last step, earliest visit, earliest offer).
    spans, cheapest = [(-1, 0, 0, 0, 0)], [0.0]
    first_span[start] = _add_spans(graph, booked, start, busy, spans, cheapest)
    visits, queue, tried = [(1, 0, -1)], [(0.0, 0, 0.0)], 0  # A visit is (span, step of arrival, previous visit).
    if len(spans) == 1 or spans[1][1] > 0:
        queue.pop()
    while queue:
        _, visit, spent = heappop(queue)
        span, now, _ = visits[visit]
        point, opens, closes, visited, offered = spans[span]
        if min(now, horizon) >= visited:
            continue
        spans[span], tried = (point, opens, closes, min(now, horizon), offered), tried + 1
        if closes == FOREVER and (point == goal or goal == ANYWHERE):
            route, until = np.empty(now + 1, np.int64), now + 1
            while visit >= 0:
                span, now, visit = visits[visit]
                _fill(route, now, until, spans[span][0])
                until = now
            return route, tried
        for move in range(graph.first[point], graph.first[point + 1]):
            there = graph.to[move]
            if first_span[there] < 0:
                first_span[there] = _add_spans(graph, booked, there, busy, spans, cheapest)
            for later in range(first_span[there], len(spans)):
                owner, opens, ends, visited, offered = spans[later]
                if owner != there:
                    break
                leave = max(now, release, opens)
                for step in range(leave, min(closes, ends, max(horizon, leave)) + 1):
                    cost, arrival = spent + (step - now) + graph.cost[move], min(step + 1, horizon)
                    if arrival >= visited or (arrival >= offered and cost >= cheapest[later] - 1e-9):
                        break
                    if _is_free(graph, booked, point, there, step):
                        spans[later] = owner, opens, ends, visited, min(arrival, offered)
                        cheapest[later] = min(cost, cheapest[later])
                        visits.append((later, step + 1, visit))
                        heappush(queue, (cost + GREED * to_go[there], len(visits) - 1, cost))
                        break
    return np.empty(0, np.int64), tried


@compiled
def met_by(graph: Graph, booked: Bookings, route: Ints) -> Bools:
    """(drones,): whose booked routes meet `route`, or the place where it ends."""
    met, last = np.empty(len(booked.ends), np.bool_), len(route) - 1
    for other in range(len(met)):
        met[other] = False
        for step in range(min(max(last, booked.ends[other]) + 1, booked.until[other])):
            met[other] |= _meets(graph, booked, other, route[min(step, last)], route[min(step + 1, last)], step)
    return met


@inlined
def _fill(array: np.ndarray, first: int, end: int, value: int) -> None:
    """`array[first:end] = value`, which takes Numba far longer to compile."""
    for k in range(first, end):
        array[k] = value


@compiled
def _is_free(graph: Graph, booked: Bookings, here: int, there: int, step: int) -> bool:
    for other in range(len(booked.ends)):
        if step < booked.until[other] and _meets(graph, booked, other, here, there, step):
            return False
    return True


@compiled
def _meets(graph: Graph, booked: Bookings, other: int, here: int, there: int, step: int) -> bool:
    end, points, gap = booked.ends[other], graph.points, graph.gap
    a, b = booked.routes[other, min(step, end)], booked.routes[other, min(step + 1, end)]
    distance = min(gap[here], gap[there], gap[a], gap[b])
    return moves_meet(load(points, here), load(points, there), load(points, a), load(points, b), graph.norm, distance)


@compiled
def _add_spans(
    graph: Graph,
    booked: Bookings,
    point: int,
    busy: Bools,
    spans: list[tuple[int, int, int, int, int]],
    cheapest: list[float],
) -> int:
    """Append the spans of `point`, and return the index of the first. The last step of `busy` stands for all later."""
    _fill(busy, 0, len(busy), False)
    x, y, z = load(graph.points, point)
    for other in range(len(booked.ends)):
        step, end, until = 0, booked.ends[other], min(booked.until[other], len(busy))
        while step < until:
            a, b, c = load(graph.points, booked.routes[other, min(step, end)])
            away = max(abs(a - x), abs(b - y), abs(c - z) * graph.norm[0]) - graph.gap[point]
            safe_steps = int(away / graph.longest)
            if safe_steps <= 0 and _meets(graph, booked, other, point, point, step):
                _fill(busy, step, until if step >= end else step + 1, True)
            step = until if step >= end else min(step + max(safe_steps, 1), end)
    first, opens = len(spans), 0
    for step in range(len(busy) + 1):
        if step == len(busy) or busy[step]:
            if opens < step:
                spans.append((point, opens, FOREVER if step == len(busy) else step - 1, FOREVER, FOREVER))
                cheapest.append(np.inf)
            opens = step + 1
    return first

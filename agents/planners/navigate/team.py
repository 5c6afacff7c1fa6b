"""Routes for a whole team, by prioritised planning with repair.

Drones are routed one by one, each round those before it. One that finds no route takes the one that it would fly
alone, and those whom it meets are routed again. If a quarrel goes on, one of its drones is sent to a random refuge
instead of its goal, and a further stage begins from there. That undoes knots such as a swap inside a dead end.
"""

from collections import deque
from collections.abc import Callable

import numpy as np
import scipy  # Its submodules load when they are first used.

from agents.planners.navigate.search import ANYWHERE, FOREVER, Bookings, Graph, met_by, search
from shields.common import Bools, Floats, Ints

HEAD_START = 2
"""Steps for which the start of a drone that has no route yet is kept free."""
WAIT_PER_FAILURE = 6
"""The most steps that a drone waits for the others to make way, for each time that it has found no route."""
REFUGE_CHANCE = 0.5
"""Of sending a drone to a refuge, each time after the first that it finds no route."""
QUIET_CHANCE = 0.8
"""Of taking the refuge that blocks the fewest ways, among those drawn, and not just any."""
NEAREST_REFUGES = 8
MOST_SKIPPED, SHORTCUT_FAILURES = 12, 3
"""A shortcut replaces at most so many stages, and is given up once a drone has found no route so many times."""
WORK, WORK_PER_DRONE, WORK_PER_SEARCH = 1_000_000, 30, 100
"""The search gives up after trying `WORK` points, and `WORK_PER_DRONE` times the graph for each drone. Work is counted,
not timed, so that a seed repeats on any machine."""


class Team:
    """One planning problem.

    Args:
        graph: Where drones can fly.
        starts: (drones,) points of the graph.
        goals: (drones,) points of the graph, or `ANYWHERE` for a drone whose goal is not in it.
        held: (drones,) that never move.
        late: (drones,) that have not kept up. They set off after the others where they can, so that nobody waits.
        seniority: (drones,). The greater is routed first.
    """

    def __init__(self, graph: Graph, starts: Ints, goals: Ints, held: Bools, late: Bools, seniority: Floats) -> None:
        self._graph, self._starts, self._held, self._late = graph, starts, held, late
        self._seniority = seniority
        self._moves = scipy.sparse.csr_array((graph.cost, graph.to, graph.first), shape=(len(graph.points),) * 2)
        self._rng = np.random.default_rng(0)
        self._costs: dict[int, np.ndarray] = {ANYWHERE: np.zeros(len(graph.points), np.float32)}
        self.work = 0
        """Points tried so far."""
        costs = np.where(held, 0.0, np.inf)
        for drone in np.flatnonzero(~held & (goals != ANYWHERE)):
            costs[drone] = self._to_go(goals[drone])[starts[drone]]
        self.cut_off: Bools = np.isinf(costs)
        """(drones,) that could not reach their goals even alone."""
        self._goals = np.where(held, starts, np.where(self.cut_off, ANYWHERE, goals))
        self._budget = self.work + WORK + WORK_PER_DRONE * int((~held).sum()) * len(graph.points)

    def route(self) -> tuple[Ints, Bools]:
        """Routes (drones, steps + 1) that never meet, and which drones (drones,) they do not bring to their goals."""
        stages = [self._starts[:, None]]
        while self._astray(stages[-1]).any() and (stage := self._stage(stages[-1][:, -1], self._goals)) is not None:
            stages.append(stage)
        del stages[1 + int(np.argmin([self._astray(stage).sum() for stage in stages])) :]
        self._budget = self.work + min(self.work, WORK // 2) + WORK // 10
        stages = self._shortened(stages)
        while self._astray(stage := self._one_by_one(stages[-1][:, -1])).sum() < self._astray(stages[-1]).sum():
            stages.append(stage)
        routes = np.concatenate([stages[0], *(stage[:, 1:] for stage in stages[1:])], axis=1)
        return routes, self._astray(routes) | self.cut_off

    def _astray(self, routes: Ints) -> Bools:
        return (routes[:, -1] != self._goals) & ~self.cut_off

    def _shortened(self, stages: list[Ints]) -> list[Ints]:
        """`stages` with single stages in place of several, wherever one is found. Refuges are drawn blindly."""
        kept, reached = stages[:1], 0
        while reached < len(stages) - 1:
            shortcuts = (
                (end, self._stage(stages[reached][:, -1], stages[end][:, -1], refuges=False))
                for end in range(min(len(stages) - 1, reached + MOST_SKIPPED), reached + 1, -1)
            )
            reached, stage = next((each for each in shortcuts if each[1] is not None), (reached + 1, None))
            kept.append(stages[reached] if stage is None else stage)
        return kept

    def _stage(self, starts: Ints, goals: Ints, refuges: bool = True) -> Ints | None:
        """Routes (drones, steps + 1) to the goals or to refuges. None once the budget is spent, or a refuge missed."""
        if self.work > self._budget:
            return None
        alone = _resting(starts, np.where(self._held, FOREVER, HEAD_START))
        ways = self._ways(starts, goals)
        traffic = _traffic(self._graph, ways)
        # Early go those whose starts are in others' way, and late those whose goals are.
        ranks = (
            -np.array([len(way) for way in ways]),
            traffic(goals) - traffic(starts),
            -self._seniority,
            self.cut_off,
            self._late,
        )
        booked, waiting = _resting(starts, alone.until), deque(d for d in np.lexsort(ranks) if not self._held[d])
        targets, failures = goals.copy(), np.zeros(len(starts), int)
        while waiting:
            drone, route = waiting.popleft(), np.zeros(0, int)
            if self._late[drone]:
                route = self._search(booked, drone, targets[drone], int(booked.ends.max()))
            if not len(route):
                route = self._search(booked, drone, targets[drone])
            while not len(route):
                failures[drone] += 1
                if self.work > self._budget or (failures[drone] > SHORTCUT_FAILURES and not refuges):
                    return None
                if refuges and failures[drone] > 1 and self._rng.random() < REFUGE_CHANCE:
                    targets[drone] = self._refuge(drone, targets, traffic)
                    if len(route := self._search(booked, drone, targets[drone])):
                        break
                wait = int(self._rng.integers(WAIT_PER_FAILURE * failures[drone]))
                route = self._search(alone, drone, targets[drone], wait)
            booked.until[drone] = 0
            for other in np.flatnonzero(met_by(self._graph, booked, route)).tolist():
                booked.ends[other], booked.until[other] = 0, HEAD_START
                waiting.appendleft(other)
            booked = _book(booked, drone, route)
        return _padded(booked)

    def _ways(self, starts: Ints, goals: Ints) -> list[Ints]:
        """The route that each drone would take if only the held ones were there."""
        nobody = _resting(starts, np.where(self._held, FOREVER, 0))
        return [self._search(nobody, drone, goal) for drone, goal in enumerate(goals)]

    def _one_by_one(self, starts: Ints) -> Ints:
        """Routes for those drones that can reach their goals while nobody makes way."""
        booked = _resting(starts, np.full(len(starts), FOREVER))
        for drone in np.flatnonzero(self._astray(starts[:, None])).tolist():
            if len(route := self._search(booked, drone, self._goals[drone])):
                booked = _book(booked, drone, route)
        return _padded(booked)

    def _search(self, booked: Bookings, drone: int, target: int, release: int = 0) -> Ints:
        others = booked._replace(until=np.where(np.arange(len(booked.until)) == drone, 0, booked.until))
        route, tried = search(self._graph, others, booked.routes[drone, 0], target, self._to_go(target), release)
        self.work += tried + WORK_PER_SEARCH
        return route

    def _to_go(self, target: int) -> Floats:
        if target not in self._costs:
            if len(self._costs) > 4 * len(self._starts) + 64:  # The oldest refuge is forgotten.
                del self._costs[next(point for point in self._costs if point != ANYWHERE and point not in self._goals)]
            self._costs[target] = scipy.sparse.csgraph.dijkstra(self._moves, indices=target).astype(np.float32)
            self.work += len(self._graph.points) // 2 + WORK_PER_SEARCH
        return self._costs[target]

    def _refuge(self, drone: int, targets: Ints, traffic: Callable[[Ints], Ints]) -> int:
        """A random point, more likely near the drone's goal than far, that is no other drone's target."""
        graph = self._graph
        costs = self._to_go(self._starts[drone] if self.cut_off[drone] else self._goals[drone])
        reachable = np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]
        count = min(NEAREST_REFUGES * (len(reachable) / NEAREST_REFUGES) ** self._rng.random(), len(reachable))
        taken = (targets != ANYWHERE) & (np.arange(len(targets)) != drone)
        resting = _resting(targets, np.where(taken, FOREVER, 0))
        tries = self._rng.choice(reachable[: max(int(count), 1)], NEAREST_REFUGES)
        if self._rng.random() < QUIET_CHANCE:
            tries = tries[np.argsort(traffic(tries), kind="stable")]
        return next((point for point in tries if not met_by(graph, resting, np.array([point])).any()), ANYWHERE)


def _resting(points: Ints, until: Ints) -> Bookings:
    return Bookings(points[:, None].copy(), np.zeros(len(points), int), until.copy())


def _book(booked: Bookings, drone: int, route: Ints) -> Bookings:
    if len(route) > booked.routes.shape[1]:
        booked = booked._replace(routes=np.pad(booked.routes, ((0, 0), (0, len(route)))))
    booked.routes[drone, : len(route)] = route
    booked.ends[drone], booked.until[drone] = len(route) - 1, FOREVER
    return booked


def _padded(booked: Bookings) -> Ints:
    steps = np.minimum(np.arange(booked.ends.max() + 1), booked.ends[:, None])
    return np.take_along_axis(booked.routes, steps, axis=1)


def _traffic(graph: Graph, ways: list[Ints]) -> Callable[[Ints], Ints]:
    """A function that counts, for each of some points, the `ways` that a drone resting there would block."""
    squash, reach = (1, 1, graph.norm[0]), graph.gap.max()
    tree = scipy.spatial.KDTree(graph.points[np.concatenate(ways)] * squash)
    owner = np.repeat(np.arange(len(ways)), [len(way) for way in ways])
    return lambda points: np.array(
        [len(set(owner[near])) for near in tree.query_ball_point(graph.points[points] * squash, reach, p=np.inf)]
    )

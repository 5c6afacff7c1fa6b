"""Steering a team to its goals: when to plan, and what to tell the user."""

from collections import deque
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from agents.planners.interface import Planner, Situation, Velocities
from agents.planners.navigate.graph import make_graph
from agents.planners.navigate.places import allowed_goals
from agents.planners.navigate.roadmap import COARSE, FINE, Detail, build_roadmap, measure
from agents.planners.navigate.search import ANYWHERE
from agents.planners.navigate.smoothing import straighten
from agents.planners.navigate.team import Team
from agents.planners.navigate.turns import lead_on, subdivided
from agents.planners.pilot import at_velocity
from shields.common import Bools, Floats
from shields.model.envelope import Envelope
from shields.model.integrator import PERIOD
from shields.model.stop_point import stop_point
from shields.space.arena import Arena
from shields.space.obstacles import Box, Obstacle, distances, pack
from shields.space.region import Region

LEASH = 0.12
"""Metres by which a drone's lead runs ahead of its stop point, along each axis."""
ASTRAY = 4
"""Leashes from its lead at which a drone has been pushed off its route."""
PATIENCE = 1.0
"""Seconds that a drone may lose before the team is planned again. It doubles while the same drone stays held up."""
REPLAN_SECONDS, WORK_PER_SECOND = 0.3, 200_000
"""The least time between plans, which a hard plan lengthens by a second for so much of its work."""
STANDING = 0.15
"""A mover slower than this, in m/s, is planned round. Faster ones are left to the shield."""
REMEMBERED = 16
"""Places at which drones were held up, and which later plans shun."""
LOW_ARENA = 0.1
"""In an arena that reaches below this many metres, routes shun the floor, which the shield does not keep them off."""
_FLOOR = (0.0, 0.0, 0.0, 1e5, 1e5, 0.0, 0.0, 0.0)
WORTH_A_NOTE = 0.01
"""Metres by which a goal was moved."""


class _Routes(NamedTuple):
    tracks: Floats
    """(drones, steps + 1, 3)."""
    distance: float
    """What the tracks keep between drones."""
    cut_off: Bools
    """(drones,) that have no way even alone."""
    stranded: Bools
    """(drones,) that the tracks do not bring to their goals, whatever the cause."""


class Navigator:
    """Finds routes for one team, and steers it along them. Call `steer` once a period, and pass its snap to a shield.

    Args:
        arena: The box that the drones stay in.
        obstacles: What they fly round.
        region: The shield's.
        envelope: The shield's.
        held: (drones,), true for those that hold still. By default none does.
    """

    def __init__(
        self, arena: Arena, obstacles: Sequence[Obstacle], region: Region, envelope: Envelope, held: Bools | None = None
    ) -> None:
        self._arena, self._obstacles, self._region, self._envelope = arena, tuple(obstacles), region, envelope
        self._solids, self._given_held, self._model = pack(obstacles), held, stop_point(envelope.rate, PERIOD)
        self._leash = max(LEASH, 2 * PERIOD * max(envelope.speed))
        self._gain = max(max(envelope.speed) / self._leash, min(envelope.rate, 0.5 / PERIOD))
        self._least_patience = PATIENCE + 2 * self._leash / min(envelope.speed) + 3 / envelope.rate
        self._shunned: deque[tuple[float, ...]] = deque(maxlen=REMEMBERED)
        self._routes: _Routes | None = None
        self._time, self._due, self._goals_moved = 0.0, 0.0, False
        self.plans = 0
        """How many plans have been made."""

    def prepare(self, starts: Floats, goals: Floats, movers: Floats | None = None) -> list[int]:
        """Plan now, so that the first `steer` need not.

        Args:
            starts: (drones, 3), in metres.
            goals: (drones, 3), in metres.
            movers: Packed (movers, 8), as in `View.movers`.

        Returns:
            The drones for which no way was found. `notes` says why.
        """
        drones = len(starts)
        self._held = np.zeros(drones, bool) if self._given_held is None else np.asarray(self._given_held, bool)
        self._patience, self._stuck = np.full(drones, self._least_patience), np.zeros(drones)
        self._late, self._anchors, self._seniority = np.zeros(drones, bool), np.array(starts, float), np.zeros(drones)
        self._goals = np.array(goals, float)
        routes = self._plan(np.array(starts, float), self._goals, movers)
        self._lead(routes, self._anchors, self._anchors)  # It is compiled here, and not in flight.
        self._due = self._time
        return np.flatnonzero(routes.stranded).tolist()

    def steer(self, state: Floats, goals: Floats, movers: Floats | None = None) -> Floats:
        """The snap (drones, 3) for the next period, from the references (drones, 4, 3). The rest is as in `prepare`."""
        return at_velocity(state, self.velocities(state, goals, movers), self._envelope)

    def velocities(self, state: Floats, goals: Floats, movers: Floats | None = None, seconds: float = PERIOD) -> Floats:
        """As `steer`, but the stop points' velocities (drones, 3), for the next `seconds`."""
        stops = self._model.position(state)
        if self._routes is None:
            self.prepare(stops, goals, movers)
        assert self._routes
        leads, behind = self._lead(self._routes, state[:, 0], stops)
        off, shift = np.abs(leads - stops).max(axis=1), np.abs(goals - self._goals).max(axis=1)
        held_up = self._watch(leads, behind | (off > self._leash), seconds)
        self._goals_moved |= bool(shift.any())
        moved, astray = shift > self._leash, (off > ASTRAY * self._leash) & ~self._late
        if self._time >= self._due and ((moved | astray | held_up) & ~self._held).any():
            self._seniority[moved] = -self._time  # Whoever has had its goal longest goes first, so none starves.
            self._late |= held_up
            self._patience[held_up] *= 2
            self._shunned.extend((*lead, 0.0, 0.0, 0.0, 0.0, 0.0) for lead in leads[held_up & behind])
            leads = self._lead(self._plan(stops, goals, movers), state[:, 0], stops)[0]
        elif shift.any():
            leads = self._follow_goals(self._routes, leads, stops, goals, shift > 0)
        self._time += seconds
        return np.where(self._held[:, None], 0.0, min(self._gain, 1 / seconds) * (leads - stops))

    @property
    def seconds(self) -> float:
        """About how long the last plan takes to fly, if every step waits for its slowest drone."""
        if self._routes is None:
            return 0.0
        steps = np.abs(np.diff(self._routes.tracks, axis=1)) / self._envelope.speed
        return float(steps.max(axis=(0, 2)).sum()) + 6 / self._envelope.rate

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on the drones that the last plan does not bring to their goals, and on those that are not there."""
        if (routes := self._routes) is None:
            return ()
        moved = ~routes.stranded & (np.linalg.norm(self._places - self._goals, axis=1) > WORTH_A_NOTE) & ~self._held
        left = np.abs(routes.tracks[:, -1] - self._anchors).max(axis=1) > 2 * self._leash + 1e-9
        left &= self._time > 0 and not self._goals_moved
        found = {
            "found no way for {}: obstacles, walls or held drones cut off the goal": routes.cut_off,
            "found no way for {} past the other drones, though each has one alone": routes.stranded & ~routes.cut_off,
            "moved the goal of {} away from an obstacle, a wall or another goal that was too near": moved,
            "had a way for {}, which something held up until the flight ended": left & self._late,
            "still had {} under way when the flight ended. A longer task.duration gives more time": left & ~self._late,
        }
        return tuple(f"navigate {words.format(_named(drones))}." for words, drones in found.items() if drones.any())

    def _lead(self, routes: _Routes, positions: Floats, stops: Floats) -> tuple[Floats, Bools]:
        space = self._solids, self._region.clearance, self._region.packed, routes.distance
        return lead_on(routes.tracks, self._progress, np.ascontiguousarray(positions), stops, self._leash, *space)

    def _watch(self, leads: Floats, trying: Bools, seconds: float) -> Bools:
        """(drones,) that have been trying to get on for longer than their patience, and have not."""
        onward = np.abs(leads - self._anchors).max(axis=1) > 2 * self._leash
        self._anchors[onward], self._late[onward], self._patience[onward] = leads[onward], False, self._least_patience
        self._stuck = np.where(trying & ~onward & ~self._held, self._stuck + seconds, 0.0)
        return self._stuck > self._patience

    def _follow_goals(self, routes: _Routes, leads: Floats, stops: Floats, goals: Floats, shifted: Bools) -> Floats:
        """Between plans, a drone at the end of its route flies straight after a goal that it can see."""
        there = np.flatnonzero(shifted & (leads == routes.tracks[:, -1]).all(axis=1) & ~routes.stranded)
        goals = np.clip(goals + self._places - self._goals, self._arena.low, self._arena.high)
        pairs = np.stack([there, there + len(stops)], axis=1)
        seen = there[measure(self._solids, np.concatenate([stops, goals]), pairs, self._region.clearance, 0.01)[1]]
        leads[seen] = goals[seen]
        return leads

    def _plan(self, stops: Floats, goals: Floats, movers: Floats | None) -> _Routes:
        region, held = self._region, self._held
        starts = np.clip(stops, self._arena.low, self._arena.high)
        self._goals, self._due = np.array(goals, float), self._time + REPLAN_SECONDS
        self._places = allowed_goals(np.where(held[:, None], starts, goals), held, self._arena, self._solids, region)
        around = np.maximum(region.distance * np.array([1, 1, region.z_scale]) - region.clearance, 0.0)
        late = [(*place, *around, 0.0, 0.0) for place in starts[self._late]]
        floor = [_FLOOR] * (self._arena.low[2] < LOW_ARENA)
        shunned = np.array([*floor, *self._shunned, *late, *_standing(movers)], float).reshape(-1, 8)
        routes = self._route(COARSE, starts, shunned)
        if routes.stranded.any():
            routes = min(routes, self._route(FINE, starts, shunned), key=lambda each: int(each.stranded.sum()))
        self._routes, self._progress, self.plans = routes, np.zeros((2, len(starts))), self.plans + 1
        self._anchors, self._stuck = starts, np.zeros(len(starts))
        return routes

    def _route(self, detail: Detail, starts: Floats, shunned: Floats) -> _Routes:
        region, roadmap = self._region, build_roadmap(self._arena, self._obstacles, self._region, detail)
        buried = distances(self._solids, self._places).min(axis=1, initial=np.inf) < region.clearance / 2
        graph, here, there = make_graph(roadmap, starts, self._places, self._held, shunned)
        team = Team(graph, here, np.where(buried, ANYWHERE, there), self._held, self._late, self._seniority)
        routes, stranded = team.route()
        self._due += team.work / WORK_PER_SECOND
        tracks, distance = graph.points[routes], (1 + detail.margin) * region.distance
        straighten(tracks, self._solids, shunned, region.clearance + detail.comfort, region.packed, distance)
        return _Routes(subdivided(tracks), distance, team.cut_off, stranded)


class Navigate(Planner):
    """The planner `navigate`: it finds each drone a way round the obstacles, and has the team take turns.

    It plans again when a goal moves, or a drone is held up or pushed off its route. To choose the goals yourself,
    call `plan` from your own planner with `dataclasses.replace(situation, goals=...)`.
    """

    def __init__(self) -> None:
        self._navigator: Navigator | None = None
        self._time = 0.0

    @property
    def notes(self) -> list[str]:
        """Which drones it found no way for, and why."""
        return list(self._navigator.notes) if self._navigator else []

    def plan(self, situation: Situation) -> Velocities:
        """The velocities that lead each drone along its route. A time that does not advance begins a new episode."""
        s, seconds = situation, situation.time - self._time
        if self._navigator is None or seconds <= 0:
            self._navigator, seconds = Navigator(s.arena, s.obstacles, s.region, s.envelope, s.held), PERIOD
        self._time = s.time
        return Velocities(self._navigator.velocities(s.state, np.asarray(s.goals, float), s.movers, seconds))


@cache
def warm_up() -> None:
    """Compile or load all that a `Navigator` runs, so that no plan's time includes that: two drones share a door."""
    wall, ends = Box(center=(0, 1, 1), size=(0.1, 2, 2)), np.array([(-0.5, 0.5, 1.0), (0.5, 0.5, 1.0)])
    navigator = Navigator(Arena(low=(-1, -0.3, 0.9), high=(1, 1, 1.1)), [wall], Region(), Envelope())
    navigator.prepare(ends, ends[::-1])


def _standing(movers: Floats | None) -> list[tuple[float, ...]]:
    """The movers (movers, 8) that hardly move, as packed obstacles."""
    return [
        (x, y, z, 0.0, 0.0, height / 2, radius if height else 0.0, 0.0 if height else radius)
        for x, y, z, *velocity, radius, height in ([] if movers is None else movers)
        if np.linalg.norm(velocity) < STANDING and np.isfinite([x, y, z, radius, height]).all()
    ]


def _named(drones: Bools) -> str:
    numbers = np.flatnonzero(drones).tolist()
    return f"drone {numbers[0]}" if len(numbers) == 1 else f"drones {numbers}"

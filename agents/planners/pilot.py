"""Flying a planner's answers: from waypoints, velocities or a plan to snap."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from math import inf
from typing import Any

import numpy as np

from agents.planners.interface import Planner, Situation, Snap, Velocities, Waypoints
from agents.plans.plan import Plan
from agents.policies.interface import View
from agents.policies.scripted import toward
from agents.policies.tracker import Tracker
from shields.common import Floats, InputError
from shields.model.envelope import Envelope
from shields.model.integrator import PERIOD
from shields.model.stop_point import stop_point

WAYPOINT_REACHED = 0.03
"""Metres between a stop point and its waypoint at which the drone may turn to the next one."""
CORNER = 0.12
"""Metres by which a reference, which lags its stop point, may cut a corner. The stop point waits for it there."""


class Pilot:
    """The policy that asks a planner whenever it is due, and flies its last answer in every period.

    Args:
        planner: A `Planner`, or a function of a `Situation`. A function may also return bare snap, as a policy does.
        track: Makes the tracker of a plan that the planner returns.
        setting: The fields of `Situation` that a `View` lacks.
    """

    def __init__(self, planner: Callable[[Situation], Any], track: Callable[[Plan], Tracker], **setting: Any) -> None:
        period: Any = planner.period if isinstance(planner, Planner) else PERIOD
        if not (isinstance(period, int | float | np.number) and period > 0):
            raise InputError(f"a planner's period must be a positive number of seconds, got {period!r:.40}")
        self._planner, self._track, self._setting = planner, track, setting
        self._every = inf if period == inf else max(round(float(period) / PERIOD), 1)
        self._calls, self._own_notes = 0, tuple[str, ...]()
        self._follow: Callable[[Situation], Floats] = lambda situation: at_velocity(
            situation.state, np.zeros(3), situation.envelope
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """The planner's sentences for the user."""
        notes = getattr(self._planner, "notes", ())
        return (*((notes,) if isinstance(notes, str) else map(str, notes)), *self._own_notes)

    @property
    def busy(self) -> bool:
        """Whether waypoints or a plan are left to fly, so that a team which is at its goals has not finished."""
        if getattr(self._planner, "busy", False):
            return True
        if isinstance(self._follow, Tracker):
            return bool((self._follow.clock < self._follow.plan.durations)[~self._setting["held"]].any())
        return isinstance(self._follow, _Tour) and bool(self._follow.unfinished[~self._setting["held"]].any())

    def __call__(self, view: View) -> Floats:
        """Snap (drones, 3) for this period. Raises `InputError` for an answer of the wrong kind or shape."""
        situation = Situation(**{field.name: getattr(view, field.name) for field in fields(View)}, **self._setting)
        if self._calls % self._every == 0:
            state = view.state.copy()
            self._take(self._planner(situation), len(state))
            situation.state[:] = state  # The planner may have computed in place.
        self._calls += 1
        return self._follow(situation)

    def _inside_arena(self, points: Floats) -> Floats:
        """Waypoints (points, 3) where a drone can reach them. It would wait for ever at a wall for one beyond."""
        arena = self._setting["arena"]
        inside = np.where(np.isfinite(points), points.clip(arena.low, arena.high), points)
        if not np.allclose(inside, points, atol=WAYPOINT_REACHED, equal_nan=True):
            self._own_notes = ("The planner gave waypoints outside the arena, which were moved to its walls.",)
        return inside

    def _take(self, answer: Any, drones: int) -> None:
        last = self._follow
        if isinstance(answer, Waypoints):
            lists = [self._inside_arena(points) for points in _lists(answer.points, drones)]
            self._follow = _Tour(lists, last if isinstance(last, _Tour) else None)
        elif isinstance(answer, Velocities):
            velocity = _numbers(answer.values, "velocities", (drones, 3))
            self._follow = lambda situation: at_velocity(situation.state, velocity, situation.envelope)
        elif isinstance(answer, Plan):
            if answer.drones != drones:
                raise InputError(f"the planner returned a plan for {answer.drones} drones, and the team has {drones}")
            if not (isinstance(last, Tracker) and _same_plan(last.plan, answer)):
                self._follow = self._track(answer)
        elif isinstance(answer, Snap):
            snap = _numbers(answer.values, "snap", (drones, 3))
            self._follow = lambda situation: snap.copy()
        elif not isinstance(self._planner, Planner):
            self._follow = lambda situation: answer  # Whoever flies a policy checks its snap.
        elif answer is not None:
            raise InputError(
                "a planner must return agents.Waypoints(...), Velocities(...), Snap(...), a Plan or None, "
                f"got {type(answer).__name__}"
            )


def at_velocity(state: Floats, velocity: Floats, envelope: Envelope) -> Floats:
    """The snap (drones, 3) that moves stop points at `velocity` (drones, 3), shortened to the envelope's speed."""
    with np.errstate(invalid="ignore"):  # An infinite velocity becomes NaN, for which the shield brakes.
        shortened = velocity / np.maximum(np.abs(velocity / envelope.speed).max(axis=-1, keepdims=True), 1.0)
    return stop_point(envelope.rate, PERIOD).snap(state, shortened)


class _Tour:
    """Each drone's waypoints (points, 3), and which it is flying to. A list that `before` had too is carried on."""

    def __init__(self, lists: Sequence[Floats], before: "_Tour | None") -> None:
        self._lists, self._next = lists, np.zeros(len(lists), int)
        if before:
            kept = [np.array_equal(old, new) for old, new in zip(before._lists, lists, strict=True)]
            self._next[kept] = before._next[kept]

    @property
    def unfinished(self) -> np.ndarray:
        return self._next < [len(points) for points in self._lists]

    def __call__(self, situation: Situation) -> Floats:
        targets = situation.stop_points
        for drone, points in enumerate(self._lists):
            ahead = self._next[drone]
            while ahead < len(points) and _may_turn(situation.positions[drone], targets[drone], points[ahead:]):
                ahead += 1
            self._next[drone] = ahead
            if len(points):
                targets[drone] = points[min(ahead, len(points) - 1)]
        with np.errstate(invalid="ignore"):
            return toward(situation.state, targets, situation.envelope)


def _may_turn(position: Floats, stop: Floats, points: Floats) -> bool:
    """Whether a drone has done with the first of `points` (points, 3)."""
    if not np.linalg.norm(points[0] - stop) <= WAYPOINT_REACHED:
        return False
    lag, onward = points[0] - position, points[min(1, len(points) - 1)] - points[0]
    swerve = lag - onward * np.linalg.norm(lag) / (np.linalg.norm(onward) + 1e-12)
    return not np.linalg.norm(swerve) / 2 > CORNER


def _lists(points: Any, drones: int) -> list[Floats]:
    try:
        lists = [np.array(each, dtype=float) for each in points]
    except (TypeError, ValueError) as error:
        raise InputError(f"the planner's waypoints must be a point or a list of points a drone: {error}") from None
    if len(lists) != drones or any(each.size and (each.ndim not in (1, 2) or each.shape[-1] != 3) for each in lists):
        raise InputError(
            f"the planner's waypoints must be a point (3,) or a list (points, 3) for each of {drones} drones, "
            f"got {len(lists)} of shape {' and '.join(sorted({str(each.shape) for each in lists})[:3])}"
        )
    return [each.reshape(-1, 3) for each in lists]


def _numbers(values: Any, what: str, shape: tuple[int, int]) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the planner's {what} must be numbers of shape {shape}: {error}") from None
    if array.shape != shape:
        raise InputError(f"the planner's {what} must have shape {shape}, got {array.shape}")
    return array


def _same_plan(old: Plan, new: Plan) -> bool:
    return old is new or all(
        np.array_equal(a.durations, b.durations) and np.array_equal(a.coefficients, b.coefficients)
        for a, b in zip(old.trajectories, new.trajectories, strict=True)
    )

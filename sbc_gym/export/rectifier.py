"""The paper's loop: rectify a plan, check what it asks of the vehicle, raise `ks` and repeat."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from agents.plans.readers import read_plan
from agents.plans.readers.sources import Source
from agents.policies.tracker import DEFAULT_POLES, Tracker
from sbc_gym.control.core import Core
from sbc_gym.export.actuators import beyond_vehicle
from sbc_gym.flights.flight import Flight
from sbc_gym.flights.runner import fly_episode, has_settled
from sbc_gym.flights.summary import Summary
from sbc_gym.scenarios.built_in import built_in
from sbc_gym.scenarios.loading import ScenarioLike, load_scenario
from sbc_gym.scenarios.scenario import Scenario
from sbc_gym.scenarios.tasks.base import MAX_DURATION
from shields import PERIOD, Arena, InputError, at_rest, check_flight
from shields.base import Shield

GAINS = (10.0, 30.0, 100.0, 300.0, 1000.0)
"""1/m². What is tried after the scenario's own `ks`."""
SAMPLING_MARGIN = 0.002
"""Metres. `ecbf` is proved in continuous time, and with held snap it dips a little under its distance."""
PATIENCE = 3.0
"""A waiting clock makes a flight late, so it gets this many times the task's default time."""


@dataclass(frozen=True)
class Attempt:
    """One flight of the loop: its gain `ks` in 1/m², its figures, and what was wrong with it."""

    ks: float
    summary: Summary
    problems: tuple[str, ...]
    """Why this `ks` will not do; empty if it will."""

    def __str__(self) -> str:
        return f"ks = {self.ks:g}: {'; '.join(self.problems) or 'passes'}"


@dataclass(frozen=True)
class Rectified:
    """What `rectify` tried, and the flight that it ended with."""

    attempts: tuple[Attempt, ...]
    flight: Flight
    """Of the last attempt, on `ideal`. It is fit to fly only if `ok`."""

    @property
    def ok(self) -> bool:
        """Whether the last attempt was safe, arrived and suited the vehicle."""
        return not self.attempts[-1].problems

    def __str__(self) -> str:
        return "\n".join([*map(str, self.attempts), *([] if self.ok else ["No ks works."])])


def rectify(
    source: Source | ScenarioLike, *, ks: Sequence[float] | None = None, seed: int = 0, **settings: Any
) -> Rectified:
    """Fly a plan through the shield with each `ks` in turn, until it is safe, arrives and suits the vehicle.

    Args:
        source: Anything that `agents.read_plan` reads, or a scenario.
        ks: The gains to try. By default the scenario's own, then those above it of 10, 30, 100, 300 and 1000.
        seed: For a task with random starts.
        settings: Changes to the scenario, as in `load_scenario`, such as `shield="ecbf"`.

    Returns:
        Every attempt, and the last one's flight. If no gain works, its `ok` is false and nothing is raised.

    Raises:
        InputError: If the plan, the scenario or `ks` is wrong.
    """
    if names_scenario(source):
        scenario = load_scenario(source, **settings)  # type: ignore[arg-type]
    else:
        scenario = load_scenario({}, plan=read_plan(source), **settings)  # type: ignore[arg-type]
    margin, attempts = SAMPLING_MARGIN if scenario.shield.kind == "ecbf" else 0.0, []
    for attempt, flight in try_gains(scenario, margin, seed, ks):  # noqa: B007
        attempts.append(attempt)
        if not attempt.problems:
            break
    return Rectified(tuple(attempts), flight)


def names_scenario(source: object) -> bool:
    """Whether `source` is a scenario and not a plan. A built-in name wins over a folder of that name."""
    if isinstance(source, str) and source.strip().lower() in built_in("scenario"):
        return True
    if isinstance(source, str | Path):
        return Path(source).suffix.lower() in (".yaml", ".yml", ".map", ".scen")
    return isinstance(source, Scenario | Mapping)


def try_gains(
    scenario: Scenario, margin: float, seed: int = 0, gains: Sequence[float] | None = None
) -> Iterator[tuple[Attempt, Flight]]:
    """Fly and judge each gain. The shield keeps `margin` metres more room than the flight is judged by."""
    own, poles = scenario.tracker.ks, scenario.tracker.poles
    gains = [own, *(gain for gain in GAINS if gain > own)] if gains is None else gains
    if np.ndim(gains) != 1 or not len(gains):
        raise InputError(f"ks must be a list of at least one gain, got {gains!r}")
    if scenario.shield.kind == "ecbf" and poles == DEFAULT_POLES:
        poles = scenario.shield.poles
    duration = scenario.task.duration or min(PATIENCE * scenario.periods * PERIOD, MAX_DURATION)
    scenario = load_scenario(scenario, physics="ideal", policy="plan", task={"duration": duration})
    for gain in gains:
        yield _attempt(load_scenario(scenario, tracker={"poles": poles, "ks": gain}), margin, seed)


def _attempt(scenario: Scenario, margin: float, seed: int) -> tuple[Attempt, Flight]:
    starts, goals = scenario.task.sample(scenario, np.random.default_rng(seed))
    tracker = Tracker(scenario.task.plan(scenario, starts, goals), scenario.tracker.poles, scenario.tracker.ks)
    with closing(Core(scenario, shield=_roomier_shield(scenario, starts, margin))) as core:
        flight = fly_episode(core, lambda plan, rng: tracker, seed)
        finished = has_settled(core, tracker)
    problems = [*map(str, flight.verdict.violations[:3]), *flight.faults]
    # Torque jumps with the held snap, so both ends of each period count.
    ends = np.stack([flight.reference[:-1], flight.reference[1:]])
    if excess := beyond_vehicle(ends, flight.snap, scenario.vehicle):
        problems.append(f"it needs {', '.join(excess)}")
    if not finished:
        there = f"{flight.summary.arrived} of {scenario.drones} drones are at their goals"
        problems.append(f"the plan is unfinished after {flight.summary.duration:.1f} s, when {there}")
    return Attempt(scenario.tracker.ks, flight.summary, tuple(problems)), flight


def _roomier_shield(scenario: Scenario, starts: np.ndarray, margin: float) -> Shield:
    """The scenario's shield with `margin` more between drones, walls and obstacles, as far as the starts have it."""
    region, walls = scenario.shield.region, scenario.walls
    start = check_flight([0.0], at_rest(starts)[None], np.zeros((0, len(starts), 3)), region, walls, scenario.obstacles)
    room = start.min_separation - region.distance, start.min_obstacle_margin, start.min_wall_margin
    pair, obstacle, wall = np.clip(np.subtract(room, 1e-6), 0.0, margin).tolist()
    region = region.model_copy(update={"distance": region.distance + pair, "clearance": region.clearance + obstacle})
    inner = Arena(low=tuple(np.add(walls.low, wall)), high=tuple(np.subtract(walls.high, wall)))
    return scenario.shield.model_copy(update={"region": region}).build(inner, scenario.obstacles)

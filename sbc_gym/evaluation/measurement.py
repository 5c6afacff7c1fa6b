"""Flying and measuring one episode of an evaluation."""

import hashlib
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict

import numpy as np

from agents.policies.interface import PolicyMaker
from sbc_gym.control.core import Core
from sbc_gym.evaluation.cases import Case
from sbc_gym.evaluation.episodes.statistics import ranked
from sbc_gym.evaluation.episodes.work import Episode, Outcome, Record
from sbc_gym.flights.flight import Flight
from sbc_gym.flights.policies import load_policy
from sbc_gym.flights.runner import fly_episode
from sbc_gym.flights.summary import settling_time
from sbc_gym.scenarios.scenario import Scenario
from sbc_gym.scenarios.tasks.planned import Planned
from shields import PERIOD, Cause

STILL = 0.05
"""Metres in the last second of a flight."""
MOST_NOTES = 5


class Flyer:
    """The work of an evaluation. Each process loads a group's policy once."""

    def __init__(self, cases: Sequence[Case], shields: Sequence[str]) -> None:
        self._scenarios = {case.group(shield): case.under(shield) for case in cases for shield in shields}
        self._policies: dict[str, PolicyMaker] = {}

    def __call__(self, episode: Episode) -> Outcome:
        scenario = self._scenarios[episode.group]
        if episode.group not in self._policies:
            self._policies[episode.group] = load_policy(scenario.policy, scenario)
            scenario.shield.build(scenario.walls, ()).warm_up()  # Or loading would count as the shield's time.
        with closing(Core(scenario)) as core, np.errstate(all="ignore"):
            flight = fly_episode(core, self._policies[episode.group], episode.seed)
            record = _record(flight, scenario)
        badness = not record["safe"], record["contacts"], -record["arrived"], -record["min_reference_separation"]
        return Outcome(record, [ranked(float(each)) for each in badness], flight)


def _record(flight: Flight, scenario: Scenario) -> Record:
    summary, figures = flight.summary, asdict(flight.summary)
    causes = figures.pop("causes")
    known = scenario.task.nominal.notes if isinstance(scenario.task, Planned) else ()
    promised = flight.verdict.violations if scenario.shield.kind == "certified" else ()
    due = None if summary.arrival_time is None or flight.goal_track is not None else _planned_arrival(flight, scenario)
    return (
        {"seed": flight.seed}
        | figures
        | {
            "safe": summary.safe and not promised,
            "stalled": _stalled(flight),
            "delay": None if due is None or summary.arrival_time is None else round(summary.arrival_time - due, 9),
            "retreats": causes.get("retreat", 0),
            "inexact": causes.get("inexact", 0),
            "policy_seconds": None if flight.policy_seconds is None else float(flight.policy_seconds.sum()),
            "notes": [note for note in flight.notes if note not in known][:MOST_NOTES],
            "violations": [str(each) for each in promised[:3]],
            "digest": hashlib.sha256(flight.reference.tobytes() + flight.position.tobytes()).hexdigest()[:16],
        }
    )


def _stalled(flight: Flight) -> int:
    """Drones that the shield flagged, or that ended held up short of their goals: `ecbf` flags none."""
    last = slice(-round(1 / PERIOD), None)
    still = np.ptp(flight.reference[last, :, 0], axis=0).max(axis=-1) < STILL
    short = np.linalg.norm(flight.position[-1] - flight.goals, axis=-1) > flight.rules.goal_radius
    blocked = (flight.causes[last] & (Cause.PAIR | Cause.WALL | Cause.OBSTACLE | Cause.MOVER)).any(axis=0)
    return int(((still & short & blocked) | (flight.causes & Cause.STALLED).any(axis=0)).sum())


def _planned_arrival(flight: Flight, scenario: Scenario) -> float | None:
    """From when the task's plan, flown exactly, has every drone at its goal."""
    plan = scenario.task.plan(scenario, flight.reference[0, :, 0], flight.goals)
    time = np.arange(plan.duration / PERIOD + 1) * PERIOD
    there = np.linalg.norm(plan.sample(time)[:, :, 0] - flight.goals, axis=-1) <= scenario.task.goal_radius
    return settling_time(time, (there | scenario.holding).all(axis=1))

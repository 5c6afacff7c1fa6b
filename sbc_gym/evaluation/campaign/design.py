"""Which episodes a campaign flies. A seed alone decides everything about its episode."""

from contextlib import closing
from dataclasses import dataclass
from itertools import count
from math import sqrt
from typing import Any

import numpy as np

from sbc_gym.control.core import Core
from sbc_gym.evaluation.campaign.attacks import ATTACKS, make_attack, make_faulty_solver
from sbc_gym.evaluation.episodes.statistics import ranked
from sbc_gym.evaluation.episodes.work import Episode, Outcome
from sbc_gym.flights.flight import Flight
from sbc_gym.flights.runner import fly_episode
from sbc_gym.scenarios.loading import load_scenario
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD, Cause
from shields.model.envelope import PRESETS

# The four cycles have lengths 7, 11, 3 and 2, so 462 seeds in a row meet every combination.
TEAMS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
REGIONS = ("rectangle", "cylinder")
PERIODS = 300
DENSITY = 5.0
"""Drones in a cubic metre of the arena."""
ECBF_SNAP_LIMIT = 2000.0
"""m/s⁴: 3.6 times the most that any preset allows. The shield's own default makes crowded QPs ten times slower."""
FLAWS = {
    "pair": ("pair",),
    "wall": ("wall",),
    "obstacle": ("obstacle",),
    "envelope": ("velocity", "acceleration", "jerk", "snap"),
    "record": ("number", "time", "reference"),
}


@dataclass(frozen=True)
class Design:
    """Flies an episode, whose group is its shield. With no `drones` or `envelope`, the seed chooses."""

    physics: str = "ideal"
    drones: int | None = None
    envelope: str | None = None
    solver: str = "proxsuite"
    mass: float = 0.0
    """Each drone's mass is off by up to this share."""
    monitor: bool = True
    snap_limit: float = ECBF_SNAP_LIMIT

    def team(self, seed: int) -> int:
        return self.drones or TEAMS[seed % len(TEAMS)]

    def preset(self, seed: int) -> str:
        return self.envelope or list(PRESETS)[seed % len(PRESETS)]

    def episodes_for(self, drone_steps: int, first: int) -> int:
        """How many episodes from the seed `first` reach `drone_steps`."""
        totals = np.cumsum([PERIODS * self.team(first + n) for n in range(len(TEAMS))])
        rounds, rest = divmod(drone_steps - 1, int(totals[-1]))
        return rounds * len(TEAMS) + next(n for n in count() if totals[n] > rest) + 1

    def scenario(self, episode: Episode) -> Scenario:
        shield, seed = episode
        drones, rng = self.team(seed), np.random.default_rng([seed, 1])
        # Four episodes in five have obstacles, and each obstacle brings the room that it takes.
        obstacles = int(rng.integers(1, 3 + drones // 16)) if seed % 5 else 0
        volume = max(drones / DENSITY, 1.0) + 0.4 * obstacles
        height = min(volume ** (1 / 3), 1.8)
        reach = sqrt(volume / height) / 2
        low, high = np.array([-reach, -reach, 0.3]), np.array([reach, reach, 0.3 + height])
        settings = {
            "name": f"campaign-{seed}",
            "task": {"kind": "goals", "duration": PERIODS * PERIOD},
            "arena": {"low": low.tolist(), "high": high.tolist()},
            "obstacles": [_obstacle(rng.uniform(low, high).tolist(), rng) for _ in range(obstacles)],
            "randomize": {"mass": [1 - self.mass, 1 + self.mass]},
            "shield": {
                "kind": shield,
                "region": {"shape": REGIONS[seed % len(REGIONS)]},
                "envelope": self.preset(seed),
                "snap_limit": self.snap_limit,
                "monitor": self.monitor,
            },
        }
        return load_scenario(settings, drones=drones, physics=self.physics, policy=ATTACKS[seed % len(ATTACKS)])

    def __call__(self, episode: Episode) -> Outcome:
        scenario = self.scenario(episode)
        solver = make_faulty_solver(self.solver, np.random.default_rng([episode.seed, 2]))
        with closing(Core(scenario, solver=solver)) as core, np.errstate(all="ignore"):
            flight = fly_episode(core, lambda plan, rng: make_attack(scenario.policy, scenario, rng), episode.seed)
            record: dict[str, Any] = {"envelope": self.preset(episode.seed)} | _record(flight)
        badness = record["failed"], record["contacts"], record["max_tracking_error"], -record["min_separation"]
        return Outcome(record, [ranked(float(each)) for each in badness], flight)


def _obstacle(center: list[float], rng: np.random.Generator) -> dict[str, Any]:
    shapes: list[dict[str, Any]] = [
        {"shape": "sphere", "radius": rng.uniform(0.03, 0.2)},
        {"shape": "box", "size": rng.uniform(0.02, 0.35, 3).tolist()},
        {"shape": "cylinder", "radius": rng.uniform(0.02, 0.12), "height": rng.uniform(0.1, 1.0)},
    ]
    return shapes[rng.integers(len(shapes))] | {"center": center}


def _record(flight: Flight) -> dict[str, Any]:
    rules, verdict, summary = flight.rules, flight.verdict, flight.summary
    kinds = {violation.kind for violation in verdict.violations}
    peaks = verdict.peak_velocity, verdict.peak_acceleration, verdict.peak_jerk, verdict.peak_snap
    tripped = any("beyond the allowance" in fault for fault in flight.faults)
    findings = [*map(str, verdict.violations[:1]), *[f"{summary.contacts} contacts"] * bool(summary.contacts)]
    findings += [] if tripped else flight.faults
    return {
        "shield": rules.shield,
        "seed": flight.seed,
        "attack": rules.policy,
        "drones": summary.drones,
        "region": rules.region.shape,
        "obstacles": len(rules.obstacles),
        "drone_steps": flight.causes.size,
        "failed": bool(findings),
        **{f"broke_{name}": bool(kinds.intersection(each)) for name, each in FLAWS.items()},
        "contacts": summary.contacts,
        "monitor_tripped": tripped,
        "min_separation": verdict.min_separation,
        "min_wall_margin": verdict.min_wall_margin,
        "min_obstacle_margin": verdict.min_obstacle_margin,
        "envelope_used": float(np.max(np.array(peaks) / rules.envelope.bounds())),
        "min_body_separation": summary.min_body_separation,
        "max_tracking_error": summary.max_tracking_error,
        "corrected": int(np.count_nonzero(flight.causes)),
        "solver_failed": int(np.count_nonzero(flight.causes & Cause.SOLVER)),
        "infeasible": int(np.count_nonzero(flight.causes & Cause.INFEASIBLE)),
        "shield_seconds": float(flight.shield_seconds.sum()),
        "finding": "; ".join(findings),
    }

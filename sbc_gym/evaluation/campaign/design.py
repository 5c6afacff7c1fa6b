"""Which episodes a campaign flies. A seed alone decides everything about its episode."""

from contextlib import closing
from dataclasses import dataclass
from itertools import count
from math import sqrt
from typing import Any, cast

import numpy as np

from sbc_gym.control.core import Core
from sbc_gym.evaluation.campaign.attacks import ATTACKS, SOLVERS, make_attack, make_faulty_solver
from sbc_gym.evaluation.campaign.lies import LIES, Deceived
from sbc_gym.evaluation.episodes.statistics import ranked
from sbc_gym.evaluation.episodes.work import Episode, Outcome
from sbc_gym.flights.flight import Flight
from sbc_gym.flights.runner import fly_episode
from sbc_gym.physics.state import MOVER
from sbc_gym.scenarios.loading import load_scenario
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD, Cause
from shields.base import Shield
from shields.model.envelope import PRESETS

# The four cycles have lengths 7, 11, 3 and 2, so 462 seeds in a row meet every combination.
TEAMS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
REGIONS = ("rectangle", "cylinder")
PERIODS = 300
DENSITY = 5.0
"""Drones in a cubic metre of the arena."""
MOVER_FLOOR = 6.0
"""Square metres of floor that the arena gains for each mover."""
TINY_BUDGET = 1e-6
MIXTURE = (*((name, 1.0) for name in SOLVERS), ("proxsuite", TINY_BUDGET), ("projection", TINY_BUDGET))
"""The solvers, and the factors on the budget, among which the seed chooses when the solver is `all`."""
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
    budget: float = 1.0
    turbulence: float = 0.0
    sensing: str = "exact"
    movers: int = 0
    """People who wander through the arena."""
    lies: bool = False
    """Whether the certified shield is told false bodies and movers."""

    def solving(self, seed: int) -> tuple[str, float]:
        """An episode's solver and budget."""
        name, factor = MIXTURE[_draw(seed, 3, len(MIXTURE))] if self.solver == "all" else (self.solver, 1.0)
        return name, factor * self.budget

    def team(self, seed: int) -> int:
        """An episode's number of drones."""
        return self.drones or TEAMS[seed % len(TEAMS)]

    def preset(self, seed: int) -> str:
        """The name of an episode's envelope."""
        return self.envelope or list(PRESETS)[seed % len(PRESETS)]

    def episodes_for(self, drone_steps: int, first: int) -> int:
        """How many episodes from the seed `first` reach `drone_steps`."""
        totals = np.cumsum([PERIODS * self.team(first + n) for n in range(len(TEAMS))])
        rounds, rest = divmod(drone_steps - 1, int(totals[-1]))
        return rounds * len(TEAMS) + next(n for n in count() if totals[n] > rest) + 1

    def scenario(self, episode: Episode) -> Scenario:
        """An episode's arena, obstacles, air and shield."""
        shield, seed = episode
        solver, budget = self.solving(seed)
        drones, rng = self.team(seed), np.random.default_rng([seed, 1])
        # Four episodes in five have obstacles, and each obstacle brings the room that it takes.
        obstacles = int(rng.integers(1, 3 + drones // 16)) if seed % 5 else 0
        volume = max(drones / DENSITY, 1.0) + 0.4 * obstacles
        height = min(volume ** (1 / 3), 1.8)
        reach = sqrt(volume / height + MOVER_FLOOR * self.movers) / 2
        low, high = np.array([-reach, -reach, 0.3]), np.array([reach, reach, 0.3 + height])
        settings = {
            "name": f"campaign-{seed}",
            "task": {"kind": "goals", "duration": PERIODS * PERIOD},
            "arena": {"low": low.tolist(), "high": high.tolist()},
            "obstacles": [_obstacle(rng.uniform(low, high).tolist(), rng) for _ in range(obstacles)],
            "randomize": {"mass": [1 - self.mass, 1 + self.mass], "turbulence": self.turbulence},
            "sensing": self.sensing,
            "movers": [{"wander": True, "speed": speed} for speed in rng.uniform(0.5, 1.5, self.movers).tolist()],
            "shield": {
                "kind": shield,
                "region": {"shape": REGIONS[seed % len(REGIONS)]},
                "envelope": self.preset(seed),
                "snap_limit": self.snap_limit,
                "monitor": self.monitor,
                "solver": "projection" if solver == "projection" and shield == "certified" else "proxsuite",
                "budget": budget,
            },
        }
        return load_scenario(settings, drones=drones, physics=self.physics, policy=ATTACKS[seed % len(ATTACKS)])

    def __call__(self, episode: Episode) -> Outcome:
        """Fly an episode and judge it."""
        scenario, seed = self.scenario(episode), episode.seed
        (name, budget), lie = self.solving(seed), ""
        solver = make_faulty_solver(name, np.random.default_rng([seed, 2]))
        with closing(Core(scenario, solver=solver)) as core, np.errstate(all="ignore"):
            if self.lies and core.shield.sees_bodies:
                lie = LIES[_draw(seed, 4, len(LIES))]
                core.shield = cast(Shield, Deceived(core.shield, lie, PERIODS, np.random.default_rng([seed, 5])))
            flight = fly_episode(core, lambda plan, rng: make_attack(scenario.policy, scenario, rng), seed)
            record: dict[str, Any] = {"envelope": self.preset(seed), "solver": name, "budget": budget, "lie": lie}
            record |= _record(flight)
        badness = record["failed"], record["contacts"], record["max_tracking_error"], -record["min_separation"]
        return Outcome(record, [ranked(float(each)) for each in badness], flight)


def _draw(seed: int, stream: int, choices: int) -> int:
    return int(np.random.default_rng([seed, stream]).integers(choices))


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
    tripped = any("from its reference" in fault or "about to touch" in fault for fault in flight.faults)
    # Getting out of a mover's way is best effort, and a drone that it strikes may then hit anything.
    struck = bool((flight.touching <= MOVER).any())
    contacts = [f"{summary.contacts} contacts"] if summary.contacts and not struck else []
    findings = [*map(str, verdict.violations[:1]), *contacts]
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
        "struck": struck,
        "min_separation": verdict.min_separation,
        "min_wall_margin": verdict.min_wall_margin,
        "min_obstacle_margin": verdict.min_obstacle_margin,
        "envelope_used": float(np.max(np.array(peaks) / rules.envelope.bounds())),
        "min_body_separation": summary.min_body_separation,
        "max_tracking_error": summary.max_tracking_error,
        "corrected": int(np.count_nonzero(flight.causes)),
        "solver_failed": int(np.count_nonzero(flight.causes & Cause.SOLVER)),
        "infeasible": int(np.count_nonzero(flight.causes & Cause.INFEASIBLE)),
        "inexact": int(np.count_nonzero(flight.causes & Cause.INEXACT)),
        "retreated": int(np.count_nonzero(flight.causes & Cause.RETREAT)),
        "shield_seconds": float(flight.shield_seconds.sum()),
        "finding": "; ".join(findings),
    }

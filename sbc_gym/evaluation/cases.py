"""One plan or scenario with one policy, and what is known of it before it flies."""

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from agents.plans.plan import Plan
from sbc_gym.flights.policies import load_policy
from sbc_gym.scenarios.loading import load_scenario
from sbc_gym.scenarios.scenario import Scenario
from sbc_gym.scenarios.tasks import Swap
from sbc_gym.scenarios.tasks.planned import Planned
from shields import InputError, at_rest
from shields.checker import ClosestPass, closest_pass
from shields.no_shield import NoShield

RANDOM_EPISODES = 20


@dataclass(frozen=True)
class Case:
    label: str
    slug: str
    """Safe as a folder's name, and unique."""
    scenario: Scenario
    """With the strongest of the shields."""
    episodes: int
    closest: ClosestPass | None
    """Of the plan itself, if it is fixed and followed."""
    refusal: str | None
    """Why it cannot be flown at all."""

    @property
    def plan(self) -> Plan | None:
        return fixed_plan(self.scenario)

    def group(self, shield: str) -> str:
        return f"{self.slug}/{shield}"

    def under(self, shield: str) -> Scenario:
        return load_scenario(self.scenario, shield=shield)

    def settings(self) -> dict[str, Any]:
        """What must not change before a resume. It holds digests of the plan and of the policy's file."""
        scenario, digest = self.scenario, hashlib.sha256()
        for each in scenario.task.nominal.trajectories if isinstance(scenario.task, Planned) else ():
            digest.update(each.durations.tobytes() + each.coefficients.tobytes())
        source = scenario.policy.rpartition(":")[0]
        names = scenario.policy, source, f"{source.replace('.', '/')}.py"
        files = [Path(name) for name in names if Path(name).suffix and Path(name).is_file()]
        return scenario.settings() | {
            "episodes": self.episodes,
            "plan_digest": digest.hexdigest()[:16],
            "policy_digest": hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16],
        }


def make_cases(scenarios: Sequence[Scenario], policies: Sequence[str], episodes: int | None) -> list[Case]:
    """Every scenario with every policy, or with its own. Without `episodes`, one flies where nothing is random."""
    chosen = [load_scenario(each, policy=policy) for each in scenarios for policy in [*policies] or [each.policy]]
    labels = [f"{each.name} with {each.policy}" if len(policies) > 1 else each.name for each in chosen]
    cases, repeats = [], Counter(labels)
    for number, (label, scenario) in enumerate(zip(labels, chosen, strict=True), 1):
        load_policy(scenario.policy, scenario)  # A policy that does not load is refused before anything flies.
        slug = f"{number}-{re.sub(r'[^A-Za-z0-9_]+', '-', label)[:40]}".strip("-")
        closest = None
        if plan := fixed_plan(scenario):
            durations, coefficients = zip(*((e.durations, e.coefficients) for e in plan.trajectories), strict=True)
            closest = closest_pass(durations, coefficients, scenario.shield.region)
        refusal = _refusal(scenario)
        count = 0 if refusal else episodes or (RANDOM_EPISODES if is_random(scenario) else 1)
        cases.append(
            Case(f"{label} #{number}" if repeats[label] > 1 else label, slug, scenario, count, closest, refusal)
        )
    return cases


def fixed_plan(scenario: Scenario) -> Plan | None:
    task = scenario.task
    return task.nominal if isinstance(task, Planned) and scenario.policy.lower() == "plan" else None


def is_random(scenario: Scenario) -> bool:
    """Whether the seed can matter, as far as the settings show. A user's function may have chance of its own."""
    task, spans = scenario.task, scenario.randomize
    fixed_task = isinstance(task, Planned) or (type(task) is Swap and not task.rotate)
    noise = spans.wind, spans.gusts, spans.position_noise, spans.velocity_noise
    varied = any(low != high for _, (low, high) in spans) or any(high for _, high in noise)
    return not fixed_task or (varied and scenario.physics != "ideal") or scenario.policy.lower() in ("random", "square")


def _refusal(scenario: Scenario) -> str | None:
    if isinstance(scenario.task, Planned):
        shield = NoShield(region=scenario.shield.region, arena=scenario.walls, obstacles=scenario.obstacles)
        try:
            shield.reset(at_rest(np.asarray(scenario.task.nominal.starts)))
        except InputError as error:
            return str(error).removeprefix("unsafe start: ")
    return None

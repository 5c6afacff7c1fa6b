"""One plan or scenario with one policy, and what is known of it before it flies."""

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from agents.plans.plan import Plan
from sbc_gym.flights.policies import load_policy
from sbc_gym.scenarios.loading import load_scenario
from sbc_gym.scenarios.scenario import Scenario
from sbc_gym.scenarios.shield_settings import DefaultSolver
from sbc_gym.scenarios.tasks import Swap, kind_of
from sbc_gym.scenarios.tasks.planned import FollowPlan, Planned
from shields import InputError, at_rest
from shields.checker import ClosestPass, closest_pass
from shields.no_shield import NoShield

RANDOM_EPISODES = 20
_FIRST_SOLVER, _FIRST_LEGS = "proxsuite", "smooth"


class Entry(NamedTuple):
    """What a case flies."""

    subject: str
    """The name of the scenario or map, or of a plan that has none."""
    entrant: str
    """The name of the policy, or of the plan that is flown on the map."""
    compared: bool
    """Whether the case is labelled with both names."""
    scenario: Scenario


@dataclass(frozen=True)
class Case:
    """One scenario with one policy, to be flown under each shield."""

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
    subject: str
    entrant: str
    """As in `Entry`, both."""

    @property
    def plan(self) -> Plan | None:
        """The plan, if it is fixed and followed."""
        return fixed_plan(self.scenario)

    def group(self, shield: str) -> str:
        """The name of its episodes under a shield, in the journal and among the stored flights."""
        return f"{self.slug}/{shield}"

    def under(self, shield: str) -> Scenario:
        """Its scenario with that kind of shield."""
        return load_scenario(self.scenario, shield=shield)

    def settings(self) -> dict[str, Any]:
        """What must not change before a resume. It holds digests of the plan and of the policy's file."""
        source = self.scenario.policy.rpartition(":")[0]
        names = self.scenario.policy, source, f"{source.replace('.', '/')}.py"
        files = [Path(name) for name in names if Path(name).suffix and Path(name).is_file()]
        settings = self.scenario.settings()
        settings["task"]["kind"] = kind_of(type(self.scenario.task), by_module=True)  # The folder may have moved.
        return settings | {
            "episodes": self.episodes,
            "plan_digest": _plan_digest(self.scenario),
            "policy_digest": hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16],
        }

    def defaults(self) -> dict[str, Any]:
        """The default of each of `settings`, which is what a run that was stored before the setting existed had."""
        defaults = _defaults(self.scenario)
        defaults["task"]["legs"] = _FIRST_LEGS
        return defaults


def make_cases(entries: Sequence[Entry], episodes: int | None, stored: Any = None) -> list[Case]:
    """The cases of an evaluation.

    Args:
        entries: What is flown, in order.
        episodes: For each case and shield. By default 20, or one where nothing is random.
        stored: The settings of each case, by its slug, in a run that is being resumed.

    Raises:
        InputError: A policy does not load, or does not fit its scenario.
    """
    labels = [f"{each.subject} with {each.entrant}" if each.compared else each.subject for each in entries]
    cases, repeats = [], Counter(labels)
    for number, (label, (subject, entrant, _, scenario)) in enumerate(zip(labels, entries, strict=True), 1):
        load_policy(scenario.policy, scenario)  # A policy that does not load is refused before anything flies.
        slug = f"{number}-{re.sub(r'[^A-Za-z0-9_]+', '-', label)[:40]}".strip("-")
        if isinstance(stored, dict) and isinstance(stored.get(slug), dict) and "sensing" not in stored[slug]:
            scenario = _as_first_released(scenario, stored[slug].get("plan_digest"))
        closest = None
        if plan := fixed_plan(scenario):
            durations, coefficients = zip(*((e.durations, e.coefficients) for e in plan.trajectories), strict=True)
            closest = closest_pass(durations, coefficients, scenario.shield.region)
        refusal = _refusal(scenario)
        count = 0 if refusal else episodes or (RANDOM_EPISODES if is_random(scenario) else 1)
        label += f" #{number}" if repeats[label] > 1 else ""
        cases.append(Case(label, slug, scenario, count, closest, refusal, subject, entrant))
    return cases


def _as_first_released(scenario: Scenario, plan_digest: object) -> Scenario:
    """`scenario` with the defaults of version 0.1.0, whose settings had no `sensing`, so that its runs resume."""
    if isinstance(scenario.shield.solver, DefaultSolver):
        scenario = load_scenario(scenario, shield={"solver": _FIRST_SOLVER})
    if isinstance(scenario.task, FollowPlan) and not scenario.task.legs and _plan_digest(scenario) != plan_digest:
        with suppress(InputError):  # The journal then says that the plan has changed.
            return load_scenario(scenario, task={"legs": _FIRST_LEGS, "given": None})
    return scenario


def _plan_digest(scenario: Scenario) -> str:
    digest = hashlib.sha256()
    for each in scenario.task.nominal.trajectories if isinstance(scenario.task, Planned) else ():
        digest.update(each.durations.tobytes() + each.coefficients.tobytes())
    return digest.hexdigest()[:16]


def _defaults(model: BaseModel) -> dict[str, Any]:
    return {
        name: _defaults(value)
        if isinstance(value, BaseModel)
        else to_jsonable_python(field.get_default(), fallback=str)
        for name, field in type(model).model_fields.items()
        if isinstance(value := getattr(model, name), BaseModel) or not field.is_required()
    }


def fixed_plan(scenario: Scenario) -> Plan | None:
    """The plan of a scenario that has a fixed one and follows it."""
    task = scenario.task
    return task.nominal if isinstance(task, Planned) and scenario.policy.lower() == "plan" else None


def is_random(scenario: Scenario) -> bool:
    """Whether the seed can matter, as far as the settings show. A user's function may have chance of its own."""
    task, spans = scenario.task, scenario.randomize
    fixed_task = isinstance(task, Planned) or (type(task) is Swap and not task.rotate)
    noise = spans.wind, spans.gusts, spans.turbulence, spans.center_of_mass, spans.position_noise, spans.velocity_noise
    varied = any(low != high for _, (low, high) in spans) or any(high for _, high in noise)
    varied |= scenario.sensing.kind != "exact"
    fixed_task &= not any(mover.wander for mover in scenario.movers)
    return not fixed_task or (varied and scenario.physics != "ideal") or scenario.policy.lower() in ("random", "square")


def _refusal(scenario: Scenario) -> str | None:
    if isinstance(scenario.task, Planned):
        shield = NoShield(region=scenario.shield.region, arena=scenario.walls, obstacles=scenario.obstacles)
        try:
            shield.reset(at_rest(np.asarray(scenario.task.nominal.starts)))
        except InputError as error:
            return str(error).removeprefix("unsafe start: ")
    return None

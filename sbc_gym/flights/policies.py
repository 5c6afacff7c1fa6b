"""From what `--policy` names to a policy."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from inspect import isabstract, signature
from pathlib import Path
from typing import Any

from agents.planners.interface import Planner
from agents.planners.navigate.navigator import Navigate, warm_up
from agents.planners.pilot import Pilot
from agents.policies.actions import ActionPolicy, Actions
from agents.policies.interface import PolicyMaker
from agents.policies.scripted import GoToGoal, Ram, RandomSnap, SquareWaves
from agents.policies.tracker import Tracker
from agents.system.callables import load_callable, names_callable
from sbc_gym.flights.learned_policies import load_learned
from sbc_gym.scenarios.scenario import Scenario
from shields.common import InputError, unknown

HOSTILE = ("ram", "random", "square")
BUILT_IN = ("plan", "goal", "navigate", "scripted", *HOSTILE, "pretrained")


def load_policy(policy: str | Callable[..., Any], scenario: Scenario) -> PolicyMaker:
    """Find a policy, and check what can be checked before it flies.

    Args:
        policy: A built-in name, an exported `.onnx` file, an SB3 `.zip`, or `module:name` of a planner or of a function
            from observations to actions. From Python, also a planner, its class, or a function of an `agents.View`.
        scenario: What it will fly.

    Returns:
        What makes the policy of each episode.

    Raises:
        InputError: There is no such policy, or it does not fit the scenario.
    """
    if isinstance(policy, Tracker):
        return lambda plan, rng: policy
    if callable(policy):
        return _piloted(_maker(policy) if _is_planner_class(policy) else lambda: policy, scenario)
    envelope, drones, tracking = scenario.shield.envelope, scenario.drones, scenario.tracker
    built_in: dict[str, PolicyMaker] = {
        "plan": lambda plan, rng: Tracker(plan, tracking.poles, tracking.ks),
        "goal": lambda plan, rng: GoToGoal(envelope),
        "navigate": _piloted(Navigate, scenario),
        "scripted": _piloted(lambda: scenario.task.scripted(scenario), scenario),
        "ram": lambda plan, rng: Ram(envelope),
        "random": lambda plan, rng: RandomSnap(envelope, drones, rng),
        "square": lambda plan, rng: SquareWaves(envelope, drones, rng),
    }
    if policy.lower() == "navigate":
        warm_up()
    if policy.lower() in built_in:
        return built_in[policy.lower()]
    if policy.lower() == "pretrained" or Path(policy).suffix.lower() in (".onnx", ".zip"):
        return load_learned(policy, scenario)
    return _users_policy(policy, scenario)


def _users_policy(name: str, scenario: Scenario) -> PolicyMaker:
    if Path(name).suffix.lower() == ".py":
        raise InputError(f"{name}: name the policy's function or the planner's class too, as in {name}:act")
    if name and Path(name).is_dir():
        raise InputError(f"{name} is a folder. For a training run, give the file that `sbc-gym export {name}` writes")
    if not names_callable(name):
        raise InputError(f"{unknown('policy', name, BUILT_IN)}, an .onnx or .zip file, or module:callable")
    found = load_callable(name)
    if _is_planner_class(found):
        return _piloted(_maker(found), scenario)
    if isinstance(found, Planner):
        return _piloted(partial(_call, partial(deepcopy, found), f"copying {name} for an episode"), scenario)
    if isinstance(found, type) and hasattr(found, "plan"):
        raise InputError(f"{name} has a method `plan`. To be flown as a planner, it must subclass agents.Planner")
    actions = Actions(scenario.action, scenario.shield.envelope, scenario.walls)
    return lambda plan, rng: ActionPolicy(found, actions, scenario.action_repeat)


def _is_planner_class(found: object) -> bool:
    return isinstance(found, type) and issubclass(found, Planner)


def _maker(kind: Any) -> Callable[[], Any]:
    if isabstract(kind):
        raise InputError(f"the planner {kind.__name__} needs a method plan(self, situation)")
    try:
        signature(kind).bind()
    except TypeError:
        raise InputError(f"the planner {kind.__name__} needs arguments. Make an instance, and give that") from None
    return partial(_call, kind, f"making the planner {kind.__name__}")


def _call(function: Callable[[], Any], what: str) -> Any:
    try:
        return function()
    except Exception as error:
        raise InputError(f"{what} raised {type(error).__name__}: {error}") from error


def _piloted(make_planner: Callable[[], Any], scenario: Scenario) -> PolicyMaker:
    return lambda plan, rng: Pilot(
        make_planner(),
        partial(Tracker, poles=scenario.tracker.poles, ks=scenario.tracker.ks),
        arena=scenario.walls,
        obstacles=scenario.obstacles,
        region=scenario.shield.region,
        envelope=scenario.shield.envelope,
        held=scenario.holding,
        rng=rng,
    )

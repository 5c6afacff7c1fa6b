"""Flying one simulated episode."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from agents.planners.interface import Planner
from agents.policies.interface import Policy, PolicyMaker
from agents.policies.tracker import Tracker
from sbc_gym.control.core import Core
from sbc_gym.flights.flight import Flight, flight_of
from sbc_gym.flights.policies import HOSTILE, load_policy
from sbc_gym.flights.recorder import Recorder, task_result
from sbc_gym.scenarios.loading import ScenarioLike, load_scenario
from sbc_gym.scenarios.tasks.base import overrides
from shields import PERIOD, Cause, InputError
from shields.common import Floats

SETTLED_SPEED, SETTLED_PERIODS = 0.02, 25
"""A flight ends early once every drone has been at its goal, slower than this in m/s, for this many periods."""


def run(
    scenario: ScenarioLike,
    *,
    policy: str | Path | Policy | Planner | type[Planner] | None = None,
    seed: int = 0,
    **settings: Any,
) -> Flight:
    """Fly one simulated episode.

    Args:
        scenario: A built-in name, a YAML or MovingAI file, a mapping or a `Scenario`.
        policy: Anything that `--policy` takes, an `agents.Planner` or its class, or a function from an `agents.View`
            to snap (drones, 3) in m/s⁴. A function may also answer as a planner does. By default the scenario's.
        seed: The same seed repeats the flight.
        settings: Changes to the scenario, as in `load_scenario`.

    Returns:
        The flight's record. Its `summary` says whether it was safe; a contact or an abort raises nothing.

    Raises:
        InputError: The scenario or the policy is wrong, or the start is unsafe.
    """
    name = getattr(policy, "__name__", type(policy).__name__) if callable(policy) else policy
    loaded = load_scenario(scenario, policy=None if name is None else str(name), **settings)
    with closing(Core(loaded)) as core:
        return fly_episode(core, load_policy(policy if callable(policy) else loaded.policy, loaded), seed)


def fly_episode(core: Core, make_policy: PolicyMaker, seed: int, watch: Callable[[Core], None] | None = None) -> Flight:
    """Fly a core of one world until its team settles or its time is up. `watch` is called after every period."""
    scenario = core.scenario
    core.seed(seed)
    core.reset()
    plan = scenario.task.plan(scenario, core.reference[0, :, 0], core.goals[0])
    recorder, settled, began = Recorder(core), 0, perf_counter()
    policy = make_policy(plan, core.rngs[0].spawn(1)[0])
    while not (core.over[0] or settled >= SETTLED_PERIODS):
        wanted = _ask(core, policy)[None]
        thinking = perf_counter() - began
        recorder.add(wanted, core.tick(wanted), thinking)
        settled = settled + 1 if may_stop(core, policy) else 0
        if watch:
            watch(core)
        if task_has_ended(core) and not core.faults:
            break
        began = perf_counter()
    frames = recorder.frames
    notes = [*plan.notes, *getattr(policy, "notes", ()), *scenario.unused_settings(), *shield_notes(frames["causes"])]
    if isinstance(policy, Tracker) and (frames["goal_track"] != frames["goal_track"][0]).any():
        notes.append("The goals moved, but the policy plan flies to where they were at the start. Try scripted.")
    return flight_of(
        frames,
        settings=scenario.settings(),
        seed=seed,
        planned=plan.sample(np.arange(len(frames)) * PERIOD)[:, :, 0] if isinstance(policy, Tracker) else None,
        faults=tuple(core.faults.values()),
        notes=tuple(notes),
        **task_result(core),
    )


def task_has_ended(core: Core) -> bool:
    """Whether the task itself ends the episode of world 0."""
    return "episode_ends" in core.task.hooks and bool(core.task.ends(core.now())[0])


def may_stop(core: Core, policy: Policy | None) -> bool:
    """Whether the team of world 0 has settled, in a task where the rest of the episode could change nothing."""
    if core.scenario.policy.lower() in HOSTILE or core.task.is_dynamic:
        return False
    open_ended = overrides(core.scenario.task, "episode_ends", "episode_score", "observed_goals")
    return not open_ended and has_settled(core, policy)


def has_settled(core: Core, policy: Policy | None) -> bool:
    """Whether the team of world 0 rests at its goals, with nothing left of its plan."""
    if getattr(policy, "busy", False):
        return False
    if isinstance(policy, Tracker) and (policy.clock < policy.plan.durations)[~core.scenario.holding].any():
        return False
    if np.abs(core.reference[0, :, 1]).max() > SETTLED_SPEED:
        return False
    distance = np.linalg.norm(core.bodies["position"][0] - core.goals[0], axis=-1)
    return bool(distance.max() <= core.scenario.task.goal_radius)


def _ask(core: Core, policy: Policy) -> Floats:
    """The policy's snap. If it fails, the team brakes and the flight is marked as aborted."""
    if not core.faults:
        try:
            snap = np.asarray(policy(core.view()), dtype=float)
            if snap.shape != (core.drones, 3):
                raise InputError(f"a policy must return snap of shape {(core.drones, 3)}, got {snap.shape}")
            return snap
        except Exception as error:
            if isinstance(error, InputError) and core.periods[0] == 0:
                raise
            core.abort(0, f"the policy raised {type(error).__name__}: {error}, so the team braked")
    return np.zeros((core.drones, 3))


def shield_notes(causes: np.ndarray) -> tuple[str, ...]:
    """A sentence for each kind of trouble among the `Cause` bits (periods, drones)."""
    troubles = {
        Cause.INVALID: "were given NaN or infinite commands, and braked",
        Cause.UNCERTIFIED: "had no certificate, and braked",
        Cause.SOLVER: "were slowed because the solver failed",
        Cause.INFEASIBLE: "flew the fallback because the QP was infeasible",
        Cause.INEXACT: "were given safe but inexact commands when the shield's budget of work ran out",
        Cause.STALLED: "stalled",
    }
    found = {words: np.flatnonzero((causes & cause).any(axis=0)).tolist() for cause, words in troubles.items()}
    return tuple(f"Drones {drones} {words}." for words, drones in found.items() if drones)

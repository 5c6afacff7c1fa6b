"""Flying one simulated episode."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from agents.policies.interface import Policy, PolicyMaker
from agents.policies.tracker import Tracker
from sbc_gym.control.core import Core
from sbc_gym.flights.flight import Flight, flight_of
from sbc_gym.flights.policies import HOSTILE, load_policy
from sbc_gym.flights.recorder import Recorder
from sbc_gym.scenarios.loading import ScenarioLike, load_scenario
from shields import PERIOD, Cause, InputError
from shields.common import Floats

SETTLED_SPEED, SETTLED_PERIODS = 0.02, 25
"""A flight ends early once every drone has been at its goal, slower than this in m/s, for this many periods."""


def run(scenario: ScenarioLike, *, policy: str | Path | Policy | None = None, seed: int = 0, **settings: Any) -> Flight:
    """Fly one episode and return its record.

    `policy` is anything that `--policy` takes, or a function from an `agents.View` to snap (drones, 3).
    Other keywords change the scenario, as in `load_scenario`.
    """
    name = getattr(policy, "__name__", type(policy).__name__) if callable(policy) else policy
    loaded = load_scenario(scenario, policy=None if name is None else str(name), **settings)
    with closing(Core(loaded)) as core:
        make = (lambda plan, rng: policy) if callable(policy) else load_policy(loaded.policy, loaded)
        return fly_episode(core, make, seed)


def fly_episode(core: Core, make_policy: PolicyMaker, seed: int, watch: Callable[[Core], None] | None = None) -> Flight:
    """Fly a core of one world until its team settles or its time is up. `watch` is called after every period."""
    scenario = core.scenario
    core.seed(seed)
    core.reset()
    plan = scenario.task.plan(scenario, core.reference[0, :, 0], core.goals[0])
    policy, recorder, settled = make_policy(plan, core.rngs[0].spawn(1)[0]), Recorder(core), 0
    while not core.over[0] and settled < SETTLED_PERIODS:
        wanted = _ask(core, policy)[None]
        recorder.add(wanted, core.tick(wanted))
        settled = settled + 1 if has_settled(core, policy) else 0
        if watch:
            watch(core)
    frames = recorder.frames
    return flight_of(
        frames,
        goals=core.goals[0],
        settings=scenario.settings(),
        seed=seed,
        planned=plan.sample(np.arange(len(frames)) * PERIOD)[:, :, 0] if isinstance(policy, Tracker) else None,
        faults=tuple(core.faults.values()),
        notes=plan.notes + shield_notes(frames["causes"]),
    )


def has_settled(core: Core, policy: Policy | None) -> bool:
    """Whether the team of world 0 rests at its goals, with nothing left of its plan."""
    if core.scenario.policy.lower() in HOSTILE:
        return False
    if isinstance(policy, Tracker) and (policy.clock < policy.plan.durations)[~core.scenario.holding].any():
        return False
    if np.abs(core.reference[0, :, 1]).max() > SETTLED_SPEED:
        return False
    distance = np.linalg.norm(core.backend.drones["position"][0] - core.goals[0], axis=-1)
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
        Cause.STALLED: "stalled",
    }
    found = {words: np.flatnonzero((causes & cause).any(axis=0)).tolist() for cause, words in troubles.items()}
    return tuple(f"Drones {drones} {words}." for words, drones in found.items() if drones)

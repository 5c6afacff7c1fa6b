"""From the floor to the end of the task. Each phase returns at once when there is a fault."""

from collections.abc import Callable
from copy import deepcopy
from math import inf

import numpy as np

from agents.planners.navigate.navigator import Navigator
from agents.plans.primitives import travel_time
from agents.policies.scripted import toward
from sbc_gym.flights.record import Phase
from sbc_gym.flights.recorder import task_result
from sbc_gym.flights.runner import SETTLED_PERIODS, may_stop, task_has_ended
from sbc_gym.hardware.airspace import Airspace
from sbc_gym.hardware.control_loop import ControlLoop, MotorsStopped
from sbc_gym.hardware.policy_runner import PolicyFault, PolicyRunner
from shields import Arena, CertifiedShield
from shields.common import Bools, Floats

SPIN_UP_PERIODS = 15
"""On the floor, for the motors to come up to speed."""
AT_HOVER, AT_START = 0.04, 0.001
"""Metres within which a reference has reached its height after take-off, and its start."""
NEAR, NEAR_SECONDS = 0.1, 2.0
"""A team that has been within this many metres for this long has arrived too: the shield may keep it a little off."""
SPARE_SECONDS = 15.0
"""Beyond the time that a move should take, after which it is given up."""


def move_walls(loop: ControlLoop, arena: Arena) -> None:
    """Give the shield other walls, if it is of the kind that can take them."""
    if isinstance(loop.core.shield, CertifiedShield):
        loop.core.shield.move_walls(arena)


def take_off(loop: ControlLoop, airspace: Airspace) -> None:
    """Climb straight to the hover height."""
    for _ in range(SPIN_UP_PERIODS):
        if not loop.faults:
            loop.fly(Phase.TAKE_OFF, None)
    above, envelope = airspace.above(loop.state[:, 0]), airspace.ferry
    seconds = travel_time(above - loop.state[:, 0], envelope)
    _go(loop, Phase.TAKE_OFF, lambda: toward(loop.state, above, envelope), above, AT_HOVER, airspace.aloft, seconds)


def transit(loop: ControlLoop, airspace: Airspace, navigator: Navigator, starts: Floats) -> None:
    """Fly to the task's `starts` (drones, 3) on the routes that `navigator` has prepared."""
    if loop.faults:
        return
    move_walls(loop, airspace.aloft)
    loop.backend.floor_counts, targets = True, airspace.inside_task(starts)

    def steer() -> Floats:
        if np.abs(loop.model.position(loop.state) - targets).max() < NEAR:  # It keeps more room than the shield does.
            return toward(loop.state, targets, airspace.ferry)
        return navigator.steer(loop.state, targets, loop.core.movers[0])

    _go(loop, Phase.TRANSIT, steer, targets, AT_START, airspace.task, navigator.seconds)
    if not loop.faults:
        move_walls(loop, airspace.task)


def task(loop: ControlLoop, policy: PolicyRunner, goals: Floats, holding: Bools, rng: np.random.Generator) -> None:
    """Fly until the task ends, its time is up or the team has settled.

    The task's clock, its state and its simulated movers begin here, and draw from a copy of `rng`.
    """
    core, settled = loop.core, 0
    core.rngs[0], end = deepcopy(rng), core.periods[0] + core.scenario.periods
    try:
        core.begin_task([0], goals[None])
        while not loop.faults and core.periods[0] < end and settled < SETTLED_PERIODS:
            try:
                snap = policy.answer(core.view())
            except PolicyFault as fault:
                loop.fault("policy", str(fault))
                break
            loop.fly(Phase.TASK, snap, holding, lambda: policy.ask(core.view()), policy.seconds)
            settled = settled + 1 if may_stop(core, policy.policy) and not policy.busy else 0
            if task_has_ended(core):
                break
        loop.book.add_result(task_result(core))
    except Exception as error:
        if not core.task.hooks or isinstance(error, MotorsStopped):
            raise
        # The hooks run in this phase alone, so the shield can still land the team.
        loop.fault("task", f"the task raised {type(error).__name__}: {error}")
    finally:
        policy.stop()


def _go(
    loop: ControlLoop,
    phase: Phase,
    steer: Callable[[], Floats],
    targets: Floats,
    within: float,
    walls: Arena,
    seconds: float,
) -> None:
    """Fly until every drone's whole way to rest is inside `walls` and `within` metres of its target."""
    end, near_since = loop.time + seconds + SPARE_SECONDS, inf
    while not loop.faults:
        points = loop.model.matrix @ loop.state
        away = np.abs(points - targets[:, None]).max(axis=(1, 2))
        away[~((walls.low <= points) & (points <= walls.high)).all(axis=(1, 2))] = inf
        near_since = min(near_since, loop.time) if away.max() < NEAR else inf
        if away.max() <= within or loop.time > near_since + NEAR_SECONDS:
            return
        if loop.time > end:
            blocked = np.flatnonzero(away >= NEAR).tolist()
            loop.fault("blocked", f"drones {blocked} found no way to their starts. Stand them nearer to those")
            return
        loop.fly(phase, steer())

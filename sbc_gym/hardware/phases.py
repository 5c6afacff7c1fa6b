"""From the floor to the end of the task. Each phase returns at once when there is a fault."""

from dataclasses import replace

import numpy as np

from agents.plans.primitives import travel_time
from agents.policies.interface import View
from agents.policies.scripted import toward
from sbc_gym.flights.record import Phase
from sbc_gym.flights.runner import SETTLED_PERIODS, has_settled
from sbc_gym.hardware.airspace import Airspace
from sbc_gym.hardware.control_loop import ControlLoop
from sbc_gym.hardware.policy_runner import PolicyFault, PolicyRunner
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD, Arena, CertifiedShield, Envelope
from shields.common import Floats
from shields.model.stop_point import stop_point

HOVER = 0.5
"""Metres to which drones climb before they move sideways, if the arena allows."""
FERRY_SPEED = (0.6, 0.6, 0.4)
"""m/s at most, outside the task."""
_SPIN_UP, _SPARE_SECONDS = 15, 15.0


def ferry_envelope(scenario: Scenario) -> Envelope:
    envelope = scenario.shield.envelope
    return Envelope(rate=envelope.rate, speed=tuple(np.minimum(envelope.speed, FERRY_SPEED)))


def hover_height(arena: Arena) -> float:
    margin = min(0.1, (arena.high[2] - arena.low[2]) / 2)
    return min(max(HOVER, arena.low[2] + margin), arena.high[2] - margin)


def move_walls(loop: ControlLoop, arena: Arena) -> None:
    if isinstance(loop.core.shield, CertifiedShield):
        loop.core.shield.move_walls(arena)


def take_off(loop: ControlLoop, airspace: Airspace) -> None:
    for _ in range(_SPIN_UP):
        if not loop.faults:
            loop.fly(Phase.TAKE_OFF, None)
    above = loop.state[:, 0].copy()
    above[:, 2] = hover_height(airspace.task)
    _go(loop, Phase.TAKE_OFF, above, min(0.04, (above[0, 2] - airspace.task.low[2]) / 2))
    if not loop.faults:
        move_walls(loop, airspace.aloft)
        loop.backend.floor_counts = True


def transit(loop: ControlLoop, airspace: Airspace, starts: Floats) -> None:
    _go(loop, Phase.TRANSIT, airspace.inside_task(starts), 0.001)
    if not loop.faults:
        move_walls(loop, airspace.task)


def task(loop: ControlLoop, scenario: Scenario, policy_runner: PolicyRunner) -> None:
    """Until the team has settled at its goals or its time is up."""
    core, first, settled = loop.core, int(loop.core.periods[0]), 0

    def view() -> View:
        return replace(core.view(), time=float(core.periods[0] - first) * PERIOD)

    try:
        while not loop.faults and core.periods[0] - first < scenario.periods and settled < SETTLED_PERIODS:
            loop.fly(Phase.TASK, policy_runner.answer(view()), scenario.holding, then=lambda: policy_runner.ask(view()))
            settled = settled + 1 if has_settled(core, policy_runner.policy) else 0
    except PolicyFault as fault:
        loop.fault("policy", str(fault))
    finally:
        policy_runner.stop()


def _go(loop: ControlLoop, phase: Phase, targets: Floats, within: float) -> None:
    """Until all four points of every drone, and so its whole way to rest, are `within` metres of its target."""
    envelope = ferry_envelope(loop.core.scenario)
    points, end = stop_point(envelope.rate, PERIOD).matrix, loop.time + _SPARE_SECONDS
    end += travel_time(targets - loop.state[:, 0], envelope)
    while not loop.faults:
        away = np.abs(points @ loop.state - targets[:, None]).max(axis=(1, 2)) > within
        if not away.any():
            return
        if loop.time > end:
            blocked = np.flatnonzero(away).tolist()
            loop.fault("blocked", f"drones {blocked} found no way to their starts. Stand them nearer to those")
            return
        loop.fly(phase, toward(loop.state, targets, envelope))

"""From the floor to the end of the task. Each phase returns at once when there is a fault."""

from dataclasses import replace

import numpy as np

from agents.curves import travel_time
from agents.policy import View
from agents.scripted import toward
from sbc_gym.flights.flight import Phase
from sbc_gym.flights.runner import SETTLED_PERIODS, has_settled
from sbc_gym.hardware.airspace import Airspace
from sbc_gym.hardware.proposer import PolicyFault, Proposer
from sbc_gym.hardware.ticker import Ticker
from sbc_gym.scenario import Scenario
from shields import PERIOD, Arena, CertifiedShield, Envelope
from shields.arrays import Floats
from shields.stop_point import stop_point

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


def move_walls(ticker: Ticker, arena: Arena) -> None:
    if isinstance(ticker.core.shield, CertifiedShield):
        ticker.core.shield.move_walls(arena)


def take_off(ticker: Ticker, airspace: Airspace) -> None:
    for _ in range(_SPIN_UP):
        if not ticker.faults:
            ticker.fly(Phase.TAKE_OFF, None)
    above = ticker.state[:, 0].copy()
    above[:, 2] = hover_height(airspace.task)
    _go(ticker, Phase.TAKE_OFF, above, min(0.04, (above[0, 2] - airspace.task.low[2]) / 2))
    if not ticker.faults:
        move_walls(ticker, airspace.aloft)
        ticker.backend.floor_counts = True


def transit(ticker: Ticker, airspace: Airspace, starts: Floats) -> None:
    _go(ticker, Phase.TRANSIT, airspace.inside_task(starts), 0.001)
    if not ticker.faults:
        move_walls(ticker, airspace.task)


def task(ticker: Ticker, scenario: Scenario, proposer: Proposer) -> None:
    """Until the team has settled at its goals or its time is up."""
    core, first, settled = ticker.core, int(ticker.core.periods[0]), 0

    def view() -> View:
        return replace(core.view(), time=float(core.periods[0] - first) * PERIOD)

    try:
        while not ticker.faults and core.periods[0] - first < scenario.periods and settled < SETTLED_PERIODS:
            ticker.fly(Phase.TASK, proposer.answer(view()), scenario.holding, then=lambda: proposer.ask(view()))
            settled = settled + 1 if has_settled(core, proposer.policy) else 0
    except PolicyFault as fault:
        ticker.fault("policy", str(fault))
    finally:
        proposer.stop()


def _go(ticker: Ticker, phase: Phase, targets: Floats, within: float) -> None:
    """Until all four points of every drone, and so its whole way to rest, are `within` metres of its target."""
    envelope = ferry_envelope(ticker.core.scenario)
    points, end = stop_point(envelope.rate, PERIOD).matrix, ticker.time + _SPARE_SECONDS
    end += travel_time(targets - ticker.state[:, 0], envelope)
    while not ticker.faults:
        away = np.abs(points @ ticker.state - targets[:, None]).max(axis=(1, 2)) > within
        if not away.any():
            return
        if ticker.time > end:
            blocked = np.flatnonzero(away).tolist()
            ticker.fault("blocked", f"drones {blocked} found no way to their starts. Stand them nearer to those")
            return
        ticker.fly(phase, toward(ticker.state, targets, envelope))

"""How fast a plan is for an envelope and a vehicle, and slowing one that is too fast."""

from math import ceil, floor, log10
from typing import Any

import numpy as np

from agents.plans.min_snap import trace
from agents.plans.plan import Plan
from agents.plans.readers.interpolation import envelope_time_scale
from agents.plans.readers.limits import MAX_DURATION
from sbc_gym.export.actuators import beyond_vehicle
from sbc_gym.flights.flight import Flight
from sbc_gym.flights.runner import run
from sbc_gym.scenarios.loading import load_scenario
from sbc_gym.scenarios.scenario import Scenario
from sbc_gym.scenarios.tasks.planned import FollowPlan, Planned
from shields import PERIOD, Envelope
from shields.model.stop_point import stop_point

_HEADROOM = 0.97
"""The share of the envelope that a slowed plan uses at first."""
_STEP, _MOST_STEPS = 1.1, 40
"""A plan that is still too fast is slowed by this factor again, at most this often."""
_PATIENCE = 1.5
"""If slowing by this factor gains under a tenth, speed is not the trouble: the plan jumps."""


def fly_ideal(scenario: Scenario, plan: Plan, **shield: Any) -> Flight:
    """`plan` in the scenario's space, on `ideal`. Keywords change the shield."""
    task = FollowPlan(path=plan.name, given=plan, goal_radius=scenario.task.goal_radius)
    with np.errstate(all="ignore"):
        return run(scenario, task=task, physics="ideal", shield=shield)


def demand_of(unshielded: Flight, envelope: Envelope) -> float:
    """The most stop-point speed that a flight asks on an axis, as a multiple of the envelope's.

    The flight should have had no shield, so that catching up after a detour does not count against its plan.
    """
    velocity = stop_point(envelope.rate, PERIOD).velocity(unshielded.reference[:-1], unshielded.snap)
    return float(np.abs(velocity / envelope.speed).max())


def slowing_for(scenario: Scenario) -> float:
    """The time scale, 1 or more, at which the scenario's own plan is not bent for its speed.

    With `certified` the plan must keep within the envelope, and with other shields within the vehicle's limits and
    any snap bound. A task with no plan of its own needs no slowing.
    """
    if not isinstance(scenario.task, Planned):
        return 1.0
    plan, envelope = scenario.task.nominal, scenario.shield.envelope
    most = min(MAX_DURATION / plan.duration, 1000.0)
    if scenario.shield.kind != "certified":
        scales = (_rounded_up(_STEP**step) for step in range(_MOST_STEPS))
        return next((each for each in scales if each <= most and _suits_vehicle(plan.slowed(each), scenario)), 1.0)
    least = max(envelope_time_scale(each, envelope, _HEADROOM) for each in plan.trajectories)
    first = scale = _rounded_up(least) if least * _HEADROOM > 1 else 1.0
    tried, asked = scale, np.inf
    # A drone that starts from a hover must also catch up with a plan that starts on the move.
    while scale <= most:
        if (now := demand_of(fly_ideal(scenario, plan.slowed(scale), kind="none"), envelope)) <= 1:
            return scale
        if scale == first or scale >= _PATIENCE * tried:
            if not now < 0.9 * asked:
                break
            tried, asked = scale, now
        scale = _rounded_up(scale * min(now / _HEADROOM, _PATIENCE))
    return first if first <= most else 1.0


def slowed(scenario: Scenario, time_scale: float) -> Scenario:
    """The scenario with its own plan, and any time limit, taking `time_scale` times as long."""
    task = scenario.task
    if time_scale == 1 or not isinstance(task, Planned):
        return scenario
    plan, duration = task.nominal.slowed(time_scale), task.duration and min(task.duration * time_scale, MAX_DURATION)
    slower = FollowPlan(path=plan.name, given=plan, goal_radius=task.goal_radius, duration=duration)
    return load_scenario(scenario, task=slower, arena=scenario.walls)


def _suits_vehicle(plan: Plan, scenario: Scenario) -> bool:
    bound = scenario.shield.snap_limit if scenario.shield.kind == "ecbf" else None
    for trajectory in plan.trajectories:
        states = trace(trajectory).reshape(-1, 5, 3)
        if beyond_vehicle(states[:, :4], states[:, 4], scenario.vehicle):
            return False
        if bound is not None and np.abs(states[:, 4]).max() > np.min(bound):
            return False
    return True


def _rounded_up(scale: float) -> float:
    """To three digits, so that the figure that is printed can be typed."""
    digits = 2 - floor(log10(scale))
    return round(ceil(scale * 10.0**digits - 1e-9) / 10.0**digits, digits)

"""A rectified plan as polynomials that a Crazyflie can fly on its own, checked as they are written."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from agents.plans.crazyswarm import MAX_PIECES, as_written, fit_plan
from agents.plans.min_snap import trace
from agents.plans.plan import Plan, Trajectory
from sbc_gym.control.bookkeeping import TOLERANCE
from sbc_gym.export.actuators import beyond_vehicle
from sbc_gym.export.pace import slowed, slowing_for
from sbc_gym.export.rectifier import SAMPLING_MARGIN, Attempt, try_gains
from sbc_gym.flights.flight import Flight
from sbc_gym.scenarios.scenario import Scenario
from shields.checker import ClosestPass, closest_pass
from shields.common import Floats, InputError, SbcError
from shields.space.obstacles import distances

FIT_TOLERANCES = (0.002, 0.0002)
"""Metres. The finer fit is for when the first fails its checks."""
MARGIN = 2 * FIT_TOLERANCES[0] + SAMPLING_MARGIN
"""Metres more that the shield keeps, since the fit may move each drone of a pair."""
STEP = 0.002
"""Seconds, at most, between the samples at which walls, obstacles and effort are checked."""


class UnflyablePlanError(SbcError):
    """No `ks` gave a plan that passes its checks."""


@dataclass(frozen=True)
class OnboardPlan:
    """What `onboard_plan` made, and how."""

    plan: Plan
    """It has passed `plan_problems`."""
    closest: ClosestPass
    """Of `plan`, in continuous time."""
    attempts: tuple[Attempt, ...]
    flight: Flight
    """The rectified flight that `plan` was fitted to. Its summary says how far it is from the plan, once slowed."""
    time_scale: float = 1.0
    """The plan was too fast, and was slowed to take this many times as long."""
    obstacle_distance: float = np.inf
    """The least from `plan` to an obstacle's surface, in metres."""

    @property
    def pieces(self) -> int:
        """The most of any drone."""
        return max(len(each.durations) for each in self.plan.trajectories)

    @property
    def fits(self) -> bool:
        """Whether every drone's pieces fit a Crazyflie's memory."""
        return self.pieces <= MAX_PIECES


def onboard_plan(scenario: Scenario, seed: int = 0) -> OnboardPlan:
    """Slow a scenario's plan if it is too fast, rectify it, fit it and check the fit.

    Args:
        scenario: Its task gives the plan, and its shield, arena and obstacles the limits.
        seed: For a task with random starts.

    Raises:
        InputError: If the scenario has movers, of which fixed polynomials cannot keep clear.
        UnflyablePlanError: If no `ks` passes.
    """
    if scenario.movers:
        raise InputError(f"{scenario.name} has movers, and a plan that is flown on board cannot see them")
    time_scale = slowing_for(scenario)
    scenario, attempts = slowed(scenario, time_scale), list[Attempt]()
    slower = [f"The plan was too fast, and takes {time_scale:g} times as long as given."] * (time_scale > 1)
    for attempt, flight in try_gains(scenario, MARGIN, seed):
        problems = attempt.problems
        for tolerance in () if problems else FIT_TOLERANCES:
            fitted = as_written(fit_plan(flight.time, flight.reference, tolerance=tolerance))
            problems = tuple(f"once fitted, {problem}" for problem in plan_problems(fitted, scenario))
            if not problems:
                plan = Plan(fitted.trajectories, scenario.name, [*flight.notes, *slower, *fitted.notes])
                closest, nearest = _closest(plan, scenario), _obstacle_distance(plan, scenario)
                return OnboardPlan(plan, closest, (*attempts, attempt), flight, time_scale, nearest)
        attempts.append(replace(attempt, problems=problems))
    tried = "".join(f"\n  {attempt}" for attempt in attempts)
    raise UnflyablePlanError(
        f"{scenario.name}: no ks gives a plan that is safe and within the vehicle's limits.{tried}\n"
        "Try a larger --time-scale or another --shield."
    )


def plan_problems(plan: Plan, scenario: Scenario) -> list[str]:
    """What is wrong with flying a plan's polynomials unshielded: separation, walls, obstacles and effort."""
    region, closest, problems = scenario.shield.region, _closest(plan, scenario), []
    if not closest.separation >= region.distance - TOLERANCE:
        when = f"at {closest.time:.2f} s drones {closest.pair}"
        problems.append(f"{when} are {closest.separation:.4f} m apart, under {region.distance:g}")
    for drone, trajectory in enumerate(plan.trajectories):
        samples = _dense(trajectory)
        position = np.ascontiguousarray(samples[:, 0])
        # How far the curve can be from its nearest sample, by Taylor's series.
        slack = np.linalg.norm(samples[:, 1:], axis=-1) @ np.cumprod(STEP / 2 / np.arange(1, 5)) - TOLERANCE
        inside = np.minimum(position - scenario.walls.low, scenario.walls.high - position).min(axis=1)
        if (inside < slack).any():
            problems.append(f"drone {drone} leaves the arena")
        for obstacle, solid in enumerate(scenario.solids):
            if (distances(solid[None], position)[:, 0] - region.clearance < slack).any():
                problems.append(f"drone {drone} comes within {region.clearance:g} m of obstacle {obstacle}")
        if excess := beyond_vehicle(samples[:, :4], samples[:, 4], scenario.vehicle):
            problems.append(f"drone {drone} needs {', '.join(excess)}")
    return problems


def _closest(plan: Plan, scenario: Scenario) -> ClosestPass:
    team = plan.trajectories
    return closest_pass([each.durations for each in team], [each.coefficients for each in team], scenario.shield.region)


def _obstacle_distance(plan: Plan, scenario: Scenario) -> float:
    paths = (np.ascontiguousarray(_dense(each)[:, 0]) for each in plan.trajectories if scenario.obstacles)
    return min(
        (float(distances(solid[None], path).min()) for path in paths for solid in scenario.solids), default=np.inf
    )


def _dense(trajectory: Trajectory) -> Floats:
    """Samples (n, 5, 3) at most `STEP` apart, with both ends of every piece."""
    pieces = zip(trajectory.durations[:, None], trajectory.coefficients[:, None], strict=True)
    return np.concatenate([trace(Trajectory(span, terms), ceil(span[0] / STEP) + 1)[0] for span, terms in pieces])

"""Whether the envelope limits a plan, and what would not. Every answer comes from flights on `ideal`."""

from dataclasses import dataclass

import numpy as np

from agents.plans.plan import Plan
from agents.plans.readers.limits import MAX_DURATION
from sbc_gym.export.pace import demand_of, fly_ideal
from sbc_gym.report.phrases import figure
from sbc_gym.scenarios.scenario import Scenario
from sbc_gym.scenarios.tasks.planned import FollowPlan
from shields import Cause, Envelope
from shields.model.envelope import PRESETS

SLOWER = (1.05, 1.1, 1.2, 1.3, 1.4, 1.5, 1.75, 2, 2.5, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100, 200, 500)
_OBSTRUCTED = Cause.PAIR | Cause.WALL | Cause.OBSTACLE | Cause.NUDGE


@dataclass(frozen=True)
class Advice:
    """Whether the envelope limits a plan, and the cures that were flown and found to work."""

    limited: bool
    demand: float
    """The most stop-point speed that the plan asks on an axis, as a multiple of the envelope's."""
    presets: dict[str, float]
    """Those that would not limit it, each with the deviation from the plan in metres when it was flown."""
    time_scale: float | None
    """The first that would not, counted from the plan as written."""
    time_scale_deviation: float | None

    def describe(self, takes_time_scale: bool) -> str:
        """`takes_time_scale` is false for routes inside a scenario, which that option does not reach."""
        if not self.limited:
            return (
                f"The envelope does not limit the plan, which asks for {self.demand:.0%} of the speed that it allows."
            )
        cures = [f"--envelope {name} ({figure(off, '.2g')} m off the plan)" for name, off in self.presets.items()]
        if self.time_scale:
            slower = f"{'--time-scale' if takes_time_scale else 'its times multiplied by'} {self.time_scale:g}"
            cures.append(f"{slower} ({figure(self.time_scale_deviation, '.2g')} m off the plan)")
        words = [f"The envelope limits the plan, which asks for {figure(self.demand)} times the speed that it allows."]
        if cures:
            words.append(f"Flown on ideal, it is not limited with {' or with '.join(cures)}.")
        words += ["No preset is fast enough."] * (not self.presets)
        words += ["No time scale that was tried is slow enough."] * (not self.time_scale)
        return " ".join(words)


def advise(scenario: Scenario, plan: Plan) -> Advice:
    """Fly `plan` in the scenario's space, and if the envelope limits it, try the presets and time scales."""
    envelope = scenario.shield.envelope
    free = fly_ideal(scenario, plan, kind="none")
    demand = demand_of(free, envelope)
    if demand <= 1:
        return Advice(False, demand, {}, None, None)
    presets = {}
    for name in PRESETS:
        preset, vehicle = Envelope.preset(name), scenario.vehicle
        flyable = not vehicle.exceeded_by(preset.effort(vehicle.mass, vehicle.inertia))
        if flyable and demand_of(free, preset) <= 1 and (off := _confirm(scenario, plan, preset)) is not None:
            presets[name] = off
    return Advice(True, demand, presets, *_slow_down(scenario, plan, demand))


def _slow_down(scenario: Scenario, plan: Plan, demand: float) -> tuple[float | None, float | None]:
    envelope = scenario.shield.envelope
    given = scenario.task.time_scale if isinstance(scenario.task, FollowPlan) else 1.0
    speed = np.abs(plan.sample(np.linspace(0, plan.duration, 500))[:, :, 1] / envelope.speed).max()
    tried = 1.0
    for factor in (each for each in SLOWER if speed <= each <= MAX_DURATION / plan.duration):
        scale = float(f"{given * factor:.3g}")
        slower = plan.slowed(scale / given)
        now = demand_of(fly_ideal(scenario, slower, kind="none"), envelope)
        if now <= 1 and (off := _confirm(scenario, slower, envelope)) is not None:
            return scale, off
        if factor >= 2 * tried:
            if not now < 0.9 * demand:  # A jump in position stays as large however slowly the plan is flown.
                break
            tried, demand = factor, now
    return None, None


def _confirm(scenario: Scenario, plan: Plan, envelope: Envelope) -> float | None:
    """The deviation with the certified shield, unless it limited a drone that nothing had yet obstructed."""
    flight = fly_ideal(scenario, plan, kind="certified", envelope=envelope)
    obstructed = np.logical_or.accumulate((flight.causes & _OBSTRUCTED) != 0, axis=0)
    limited = ((flight.causes & Cause.LIMIT) != 0) & ~obstructed
    return None if limited.any() else flight.summary.max_plan_deviation

"""Flying references alone, before arming, to find out what the shield will do with a start or a plan."""

from copy import deepcopy

import numpy as np

from agents.plans.crazyswarm import MAX_PIECES
from agents.plans.plan import Plan
from agents.policies.tracker import Tracker
from sbc_gym.control.core import Core
from sbc_gym.export.onboard_plan import onboard_plan
from sbc_gym.hardware.airspace import Airspace
from sbc_gym.hardware.backend import Crazyflies
from sbc_gym.hardware.checklist import Check
from sbc_gym.physics.ideal import IdealBackend
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD, InputError
from shields.common import Floats


def dry_run_core(scenario: Scenario, starts: Floats, goals: Floats, rng: np.random.Generator, measured: bool) -> Core:
    """A team at its starts (drones, 3) whose bodies are their references. Its task draws from a copy of `rng`.

    With `measured`, the movers that name a body are not simulated.

    Raises:
        InputError: The start is unsafe.
    """
    core = Core(scenario, backend=IdealBackend(scenario.world, 1, scenario.drones), measured_movers=measured)
    core.rngs[0] = deepcopy(rng)
    core.start([0], [starts], [goals])
    return core


def warm_up(scenario: Scenario, starts: Floats, goals: Floats) -> None:
    """Compile and load all that a flight calls, so that no tick pauses for it."""
    scenario.shield.build(scenario.walls, ()).warm_up()
    Crazyflies.warm_up(scenario.world)
    core = dry_run_core(scenario, starts, goals, np.random.default_rng(0), True)
    for lost in False, True:
        core.lost[0, 0] = lost
        core.tick(np.zeros((1, core.drones, 3)))
    core.observe()
    airspace = Airspace(scenario, starts * (1, 1, 0))
    airspace.spread(starts, core.movers[0])
    airspace.navigator().steer(core.reference[0], airspace.inside_task(goals), core.movers[0])


def rectified_plan(scenario: Scenario, seed: int) -> tuple[Plan, Check]:
    """The plan for `--onboard`, and its line of the checklist. Raises `InputError` if it cannot be flown unshielded."""
    plan = onboard_plan(scenario, seed).plan
    pieces = max(len(each.durations) for each in plan.trajectories)
    if (error := _shadow_error(scenario, plan)) > scenario.shield.allowance / 3 or pieces > MAX_PIECES:
        raise InputError(
            f"--onboard: the plan has {pieces} pieces (at most {MAX_PIECES} fit), and the shield would still "
            f"change it by {error:.3f} m. Stream it, or slow it with --time-scale"
        )
    return plan, Check("ok", "Onboard plan", f"rectified: {plan.duration:.1f} s in at most {pieces} pieces")


def _shadow_error(scenario: Scenario, plan: Plan) -> float:
    """How far, in the region's norm, the shield would take a reference from a plan that the drones fly unaltered."""
    core = dry_run_core(scenario, plan.starts, plan.goals, np.random.default_rng(0), False)
    shadow, worst = Tracker(plan), 0.0
    while shadow.clock[0] < plan.duration + PERIOD:
        core.tick(shadow(core.view())[None])
        offsets = core.reference[0, :, 0] - plan.sample(shadow.clock[0])[:, 0]
        worst = max(worst, float(scenario.shield.region.norm(offsets).max()))
    return worst

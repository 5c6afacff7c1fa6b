"""Flying references alone, before arming, to find out what the shield will do with a start or a plan."""

from agents.plans.plan import Plan
from agents.policies.tracker import Tracker
from sbc_gym.control.core import Core
from sbc_gym.physics.ideal import IdealBackend
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD
from shields.common import Floats


def dry_run_core(scenario: Scenario, starts: Floats, goals: Floats) -> Core:
    """A team at its starts whose bodies are their references. An unsafe start raises `InputError`."""
    core = Core(scenario, backend=IdealBackend(scenario.world, 1, scenario.drones))
    core.start([0], [starts], [goals])
    return core


def shadow_error(scenario: Scenario, plan: Plan) -> float:
    """How far, in the region's norm, the shield would take a reference from a plan that the drones fly unaltered."""
    core, shadow, worst = dry_run_core(scenario, plan.starts, plan.goals), Tracker(plan), 0.0
    while shadow.clock[0] < plan.duration + PERIOD:
        core.tick(shadow(core.view())[None])
        offsets = core.reference[0, :, 0] - plan.sample(shadow.clock[0])[:, 0]
        worst = max(worst, float(scenario.shield.region.norm(offsets).max()))
    return worst

"""Flying on paper before arming, so that nothing is compiled or loaded with drones in the air."""

import numpy as np

from agents.plan import Plan
from agents.policy import View
from agents.scripted import Ram
from agents.tracker import Tracker
from sbc_gym.core import Core
from sbc_gym.physics.ideal import IdealBackend
from sbc_gym.scenario import Scenario
from shields import PERIOD, CertifiedShield, advance, at_rest
from shields.arena import Arena
from shields.arrays import Floats


def paper_core(scenario: Scenario, starts: Floats, goals: Floats) -> Core:
    """A team at its starts whose bodies are their references. An unsafe start raises `InputError`."""
    core = Core(scenario, backend=IdealBackend(scenario.world, 1, scenario.drones))
    core.start([0], [starts], [goals])
    return core


def warm_shield(scenario: Scenario) -> None:
    """Load all that the shield needs. One that cannot do so itself gets four drones to press together."""
    chosen = scenario.shield
    state = at_rest(np.array([(0, 0, 0), (1, 0.1, 0), (0.1, 1.1, 0), (1.2, 1.2, 0)]) * 1.2 * chosen.region.distance)
    shield, ram = chosen.build(Arena(low=(-1e3,) * 3, high=(1e3,) * 3), ()), Ram(chosen.envelope)
    if isinstance(shield, CertifiedShield):
        shield.warm_up()
        return
    for _ in range(25):
        state = advance(state, shield.filter(state, ram(View(0.0, state, state[:, 0], state.copy))).snap)


def shadow_error(scenario: Scenario, plan: Plan) -> float:
    """How far, in the region's norm, the shield would take a reference from a plan that the drones fly unaltered."""
    core, shadow, worst = paper_core(scenario, plan.starts, plan.goals), Tracker(plan), 0.0
    while shadow.clock[0] < plan.duration + PERIOD:
        core.tick(shadow(core.view())[None])
        offsets = core.reference[0, :, 0] - plan.sample(shadow.clock[0])[:, 0]
        worst = max(worst, float(scenario.shield.region.norm(offsets).max()))
    return worst

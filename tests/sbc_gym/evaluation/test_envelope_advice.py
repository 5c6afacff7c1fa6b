import numpy as np

from agents.plans.plan import Plan, Trajectory
from agents.plans.primitives import bezier
from sbc_gym import load_scenario, run
from sbc_gym.evaluation.envelope_advice import advise
from shields import Cause


def advice_for(plan):
    return advise(load_scenario({}, plan=plan, physics="ideal"), plan)


def is_limited(plan, envelope="default"):
    return (run({}, plan=plan, physics="ideal", shield={"envelope": envelope}).causes & Cause.LIMIT).any()


def test_each_cure_works_when_flown():
    plan = Plan([bezier((0, 0, 1), (2, 0, 1), 3.0)])
    advice = advice_for(plan)
    assert advice.limited and is_limited(plan)
    assert list(advice.presets) == ["agile"] and not is_limited(plan, "agile") and is_limited(plan, "gentle")
    assert not is_limited(plan.slowed(advice.time_scale)) and is_limited(plan.slowed(advice.time_scale / 1.2))
    assert f"--time-scale {advice.time_scale:g}" in advice.describe(True)


def test_catching_up_after_a_detour_is_not_blamed_on_the_plan():
    plan = Plan([bezier((-1, 0, 1), (1, 0, 1), 4.5), bezier((1, 0, 1), (-1, 0, 1), 4.5)])
    assert is_limited(plan) and not advice_for(plan).limited


def test_no_cure_is_claimed_for_a_jump():
    coefficients = np.zeros((2, 3, 8))
    coefficients[:, :, 0] = (0, 0, 1), (3, 0, 1)
    advice = advice_for(Plan([Trajectory(np.ones(2), coefficients)]))
    assert advice.limited and not advice.presets and advice.time_scale is None

import numpy as np
import pytest

from agents import Plan, bezier
from sbc_gym import exporting, load_scenario
from sbc_gym.export.onboard_plan import UnflyablePlanError, onboard_plan, plan_problems
from shields import Arena, Sphere

LINE = Plan([bezier((-1, 0, 1), (1, 0, 1), 4)])


@pytest.mark.parametrize("shield", ["certified", "ecbf"])
def test_the_polynomials_keep_the_distance_that_the_plan_broke(shield):
    scenario = load_scenario("static", shield=shield)
    assert "m apart, under 0.25" in plan_problems(scenario.task.nominal, scenario)[0]
    result = onboard_plan(scenario)
    position = result.plan.sample(np.linspace(0, result.plan.duration, 4000))[:, :, 0]
    first, second = np.triu_indices(5, 1)
    sampled = scenario.shield.region.norm(position[:, first] - position[:, second]).min()
    assert 0.25 <= result.closest.separation == pytest.approx(sampled, abs=1e-5)
    assert result.plan.goals == pytest.approx(scenario.task.nominal.goals, abs=0.01)
    assert result.fits


@pytest.mark.parametrize(
    ("plan", "settings", "problem"),
    [
        (LINE, {"arena": Arena(low=(-2, -2, 0.2), high=(0.999, 2, 2))}, "leaves the arena"),
        (LINE, {"obstacles": [Sphere(center=(0, 0.289, 1), radius=0.1)]}, "within 0.19 m of obstacle 0"),
        (LINE.slowed(0.2), {}, "needs a tilt"),
    ],
)
def test_each_check_of_the_polynomials_can_fail(plan, settings, problem):
    assert plan_problems(LINE, load_scenario({}, plan=LINE)) == []
    (found,) = plan_problems(plan, load_scenario({}, plan=plan, **settings))
    assert problem in found


def test_the_plan_is_taken_round_an_obstacle():
    result = onboard_plan(load_scenario({}, plan=LINE, obstacles=[Sphere(center=(0, 0.15, 1), radius=0.1)]))
    position = result.plan.sample(np.linspace(0, result.plan.duration, 2000))[:, 0, 0]
    assert np.linalg.norm(position - (0, 0.15, 1), axis=1).min() >= 0.29


def test_starts_with_no_room_for_the_margin():
    plan = Plan([bezier((0, 0, 1), (-1, 0, 1), 3), bezier((0.25, 0, 1), (1, 0, 1), 3)])
    assert onboard_plan(load_scenario({}, plan=plan)).closest.separation == pytest.approx(0.25, abs=1e-9)


def test_a_bad_fit_is_never_returned(monkeypatch):
    scenario = load_scenario("static", shield="ecbf", task={"duration": 5})
    monkeypatch.setattr(exporting, "fit_plan", lambda *arguments, **keywords: scenario.task.nominal)
    with pytest.raises(UnflyablePlanError, match=r"ks = 0: once fitted, .* apart"):
        onboard_plan(scenario)

import numpy as np
import pytest

from agents import Plan, bezier, read_plan
from agents.plans.min_snap import hover, join
from agents.plans.primitives import orbit
from sbc_gym import load_scenario, run
from sbc_gym.export.onboard_plan import UnflyablePlanError, onboard_plan, plan_problems
from sbc_gym.export.pace import slowing_for
from shields import Arena, InputError, Sphere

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
    monkeypatch.setattr("sbc_gym.export.onboard_plan.fit_plan", lambda *arguments, **keywords: scenario.task.nominal)
    with pytest.raises(UnflyablePlanError, match=r"ks = 0: once fitted, .* apart"):
        onboard_plan(scenario)


@pytest.mark.parametrize("shield", ["certified", "ecbf", "none"])
def test_a_plan_that_is_too_fast_is_slowed_and_keeps_its_shape(shield):
    ring = Plan([orbit((0, 0, 1), (1, 0, 1), rate=4, duration=3)])
    result = onboard_plan(load_scenario({}, plan=ring, shield=shield))
    times = np.linspace(0, ring.duration, 300)
    assert result.time_scale > 1
    assert result.plan.sample(times * result.time_scale)[:, 0, 0] == pytest.approx(
        ring.sample(times)[:, 0, 0], abs=0.01
    )
    if shield == "certified":
        assert result.time_scale < 1.1 * 4 / 1.2
        assert run({}, plan=ring, physics="ideal").summary.max_path_deviation > 0.3


def test_a_plan_is_slowed_only_for_its_speed():
    assert onboard_plan(load_scenario({}, plan=LINE.slowed(1.5))).time_scale == 1
    jump = Plan([join([hover(np.array([x, 0.0, 1.0]), 3) for x in (0, 1)])])
    assert slowing_for(load_scenario({}, plan=jump)) == 1
    moving = read_plan(lambda t: (np.cos(2 * t), np.sin(2 * t), 1), duration=3)
    assert "envelope" not in onboard_plan(load_scenario({}, plan=moving)).flight.summary.moved_by


def test_movers_are_refused():
    with pytest.raises(InputError, match="movers"):
        onboard_plan(load_scenario({}, plan=LINE, movers=[{"waypoints": [[0, 1.5]]}]))

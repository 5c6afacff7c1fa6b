import numpy as np
import pytest

import sbc_gym
from agents import Plan, Tracker, View, bezier, read_plan
from agents.plans.primitives import orbit
from shields import PERIOD, Arena, InputError, advance, at_rest

ROOM = Arena(low=(-9, -9, 0.1), high=(9, 9, 9))


def follow(tracker, state, periods):
    states, clocks = [], []
    for period in range(periods):
        states.append(state)
        clocks.append(tracker.clock.copy())
        state = advance(state, tracker(View(period * PERIOD, state, tracker.plan.goals, None)))
    return np.array(states), np.array(clocks)


def errors(tracker, state, periods=200):
    states, clocks = follow(tracker, state, periods)
    return states[:, :, 0] - tracker.plan.sample_each(clocks)[:, :, 0], clocks


def fly(plan, **settings):
    return sbc_gym.run({}, plan=plan, physics="ideal", **settings)


@pytest.mark.parametrize("ks", [0, 100])
def test_an_undisturbed_plan_is_followed_on_time(ks):
    plan = Plan([bezier((0, 0, 1), (2, 1, 1.5), 4), orbit((0, 0, 1), (1, 0, 1), 0.5, 4, ramp=2)])
    error, clocks = errors(Tracker(plan, ks=ks), at_rest(plan.starts))
    assert np.abs(error).max() < 1e-4
    assert clocks[-1] == pytest.approx(199 * PERIOD, abs=1e-5)


def test_the_clock_obeys_the_papers_law_and_the_error_decays_as_if_it_did_not():
    plan, off = Plan([bezier((0, 0, 1), (2, 0, 1), 3)]), (0.1, 0.2, 0)
    tracker = Tracker(plan, poles=3, ks=30)
    tracker.clock[:] = 1.0
    # So far off that the virtual vehicle nearly stands, as the drone does.
    state = at_rest(plan.sample(1.0)[:, 0] + np.multiply(off, 3))
    error, clocks = errors(tracker, state)
    pace = np.exp(-30 * np.square(error).sum(axis=-1))
    assert np.diff(clocks, axis=0) / PERIOD == pytest.approx((pace[1:] + pace[:-1]) / 2, abs=2e-3)
    hover = Plan([bezier((0, 0, 1), (0, 0, 1), 3)])
    unhurried, _ = errors(Tracker(hover, poles=3), at_rest(hover.starts + np.multiply(off, 3)))
    assert np.abs(error - unhurried).max() < 0.01
    assert pace.min() < 0.01 < 0.99 < pace.max()


@pytest.mark.parametrize("ks", [-1, np.nan, np.inf])
def test_a_bad_gain_is_refused(ks):
    with pytest.raises(InputError, match="ks must be"):
        Tracker(Plan([bezier((0, 0, 1), (1, 0, 1), 3)]), ks=ks)


@pytest.mark.parametrize("shield", ["ecbf", "certified"])
@pytest.mark.parametrize("ks", [1e3, 1e6, 1e12])
def test_a_huge_gain_stays_calm(shield, ks):
    summary = sbc_gym.run("static", shield=shield, physics="ideal", tracker={"ks": ks}, task={"duration": 5}).summary
    assert summary.peak_tilt_degrees < 25
    assert summary.min_reference_separation > 0.249


@pytest.mark.parametrize("ks", [0, 100])
@pytest.mark.parametrize(("poles", "overshoot"), [(6, 0.03), (12, 0.15)])
@pytest.mark.parametrize("duration", [0.5, 2])
def test_a_plan_beyond_the_envelope_is_flown_late_without_winding_up(duration, poles, overshoot, ks):
    plan = Plan([bezier((0, 0, 1), (3, 0, 1), duration)])
    flight = fly(plan, arena=ROOM, tracker={"poles": poles, "ks": ks})
    assert flight.position[..., 0].max() < 3 + overshoot
    assert 2.5 < flight.summary.arrival_time < 4


def test_the_virtual_vehicle_keeps_a_late_drone_on_its_path():
    plan = Plan([bezier((0, 0, 1), (3, 1, 1), 1.5)])
    off_line = [np.abs(fly(plan, tracker={"ks": ks}).position @ (1, -3, 0)).max() / 10**0.5 for ks in (0, 100)]
    assert off_line[1] < 0.1 < 0.3 < off_line[0]


def test_a_safe_plan_is_changed_by_under_a_millimetre():
    lanes = [bezier((-1, 0, 1), (1, 0, 1), 5), bezier((1, 0.8, 1), (-1, 0.8, 1), 5)]
    assert fly(Plan([*lanes, bezier((0, -1, 1), (0, 1, 1), 5, wait=3)])).summary.max_plan_deviation < 1e-3


def test_a_near_miss_is_mended_within_a_tenth_of_a_metre():
    plan = Plan([bezier((-1, -0.11, 1), (1, -0.11, 1), 5), bezier((1, 0.11, 1), (-1, 0.11, 1), 5)])
    assert not fly(plan, shield="none").summary.safe
    summary = fly(plan).summary
    assert summary.safe
    assert summary.max_plan_deviation < 0.1


@pytest.mark.parametrize(("name", "deviation"), [("crossing4_pps", 1e-5), ("swap6v_pps", 0.1)])
def test_real_plans_are_changed_little(real_plans, name, deviation):
    summary = fly(read_plan(real_plans / name)).summary
    assert summary.safe
    assert summary.arrived == summary.drones
    assert summary.max_plan_deviation < deviation

import numpy as np
import pytest

import sbc_gym
from agents import Plan, bezier
from shields import InputError

DASH = Plan([bezier((0, 0, 1), (2, 0, 1), 0.8)])


def test_ks_rises_until_the_vehicle_can_fly_the_plan():
    result = sbc_gym.rectify("pass", shield="ecbf", tracker={"ks": 0})
    *failed, last = result.attempts
    assert result.ok
    assert [attempt.ks for attempt in result.attempts] == [0, 10, 30, 100]
    assert "tilt" in str(failed[0])
    assert all("from one motor" in str(attempt) for attempt in failed)
    assert last.summary is result.flight.summary
    assert result.flight.rules.region.distance == 0.25
    assert result.flight.summary.safe


def test_a_plan_that_passes_takes_one_attempt():
    result = sbc_gym.rectify(np.array([[0.0, 0, 1], [1, 0, 1], [1, 1, 1.5]]))
    assert str(result) == "ks = 0: passes"
    assert result.flight.rules.physics == "ideal"


def test_no_gain_helps_a_plan_that_is_too_fast_unless_the_shield_slows_it():
    result = sbc_gym.rectify(DASH, shield="ecbf", ks=[0, 100])
    assert not result.ok
    assert ["tilt" in str(attempt) for attempt in result.attempts] == [True, True]
    assert str(result).endswith("No ks works.")
    assert sbc_gym.rectify(DASH, shield="certified").ok


def test_the_checker_catches_what_no_shield_prevented():
    result = sbc_gym.rectify("pass", shield="none", ks=[0])
    assert not result.ok
    assert "drones 0 and 1 are 0.1000 m apart" in str(result)


def test_a_deadlock_is_reported():
    head_on = Plan([bezier((-1, 0, 1), (1, 0, 1), 3), bezier((1, 0, 1), (-1, 0, 1), 3)])
    result = sbc_gym.rectify(head_on, shield={"resolve_deadlock": False}, ks=[0], task={"duration": 6})
    assert "unfinished after 6.0 s, when 0 of 2" in str(result)


def test_being_at_the_goal_before_the_plan_ends_is_not_arrival():
    hover = Plan([bezier((0, 0, 1), (0, 0, 1), 5)])
    assert not sbc_gym.rectify(hover, ks=[0], task={"duration": 1}).ok


def test_a_scenario_file_and_random_starts(tmp_path):
    (tmp_path / "mine.yaml").write_text("task: goals\nteam: 3\n")
    result = sbc_gym.rectify(tmp_path / "mine.yaml", seed=3)
    assert result.ok
    assert result.flight.goals == pytest.approx(sbc_gym.run(tmp_path / "mine.yaml", seed=3, physics="ideal").goals)


@pytest.mark.parametrize("ks", [[], 5, [-1]])
def test_bad_gains_are_refused(ks):
    with pytest.raises(InputError, match="ks"):
        sbc_gym.rectify("pass", ks=ks)

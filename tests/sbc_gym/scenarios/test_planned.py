import pytest

from agents import read_plan
from sbc_gym import load_scenario, run


def hop(seconds_down=4.0, end=0.0):
    rows = [[0, 0, 0, 0], [4, 0, 0, 0.6], [7, 0.5, 0, 0.6], [7 + seconds_down, 0.5, 0, end]]
    return read_plan(rows, offset=(0, 0, 0), legs="straight")


@pytest.mark.parametrize("physics", ["pybullet", "fast", "ideal"])
def test_a_plan_takes_off_from_the_floor_and_lands_on_it(physics):
    flight = run({}, plan=hop(), physics=physics)
    assert flight.summary.safe and flight.summary.arrived == 1
    assert flight.position[[0, -1], 0, 2].max() < 0.04 and flight.position[:, 0, 2].max() > 0.55


def test_a_dive_into_the_floor_is_still_a_contact():
    assert run({}, plan=hop(seconds_down=2, end=-0.4), physics="fast", shield="none").summary.contacts


def test_reading_options_are_stored_only_when_given(tmp_path):
    (tmp_path / "a.csv").write_text("t,x,y,z\n0,0,0,1\n4,1,0,1")
    task = {"kind": "plan", "path": str(tmp_path / "a.csv")}
    assert "legs" not in load_scenario({"task": task}).settings()["task"]
    stored = load_scenario({"task": task | {"legs": "straight"}}).settings()
    assert load_scenario(stored).task.legs == "straight"

import runpy
from pathlib import Path

import pytest

import sbc_gym

ROOT = Path(__file__).parents[1]


def test_the_virtual_vehicle_cuts_the_effort_of_passing():
    flights = [sbc_gym.run("pass", shield="ecbf", physics="ideal", tracker={"ks": ks}) for ks in (0, 100)]
    hasty, patient = (flight.summary for flight in flights)
    assert patient.peak_tilt_degrees <= 25
    assert patient.peak_thrust_ratio <= 1.2
    assert hasty.peak_tilt_degrees >= 2 * patient.peak_tilt_degrees
    assert max(hasty.arrival_time, patient.arrival_time) <= 6


@pytest.mark.parametrize("shield", ["ecbf", "certified", "none"])
def test_q5_is_through_the_static_formation_in_time(shield):
    summary = sbc_gym.run("static", shield=shield, physics="ideal").summary
    assert summary.arrival_time <= 3.4
    assert summary.safe == (shield != "none")


@pytest.mark.parametrize("shield", ["ecbf", "certified"])
@pytest.mark.parametrize("name", ["static", "spinning", "pass"])
def test_the_examples_fly_in_pybullet(name, shield):
    flight = sbc_gym.run(name, shield=shield)
    summary = flight.summary
    assert flight.settings["shield"]["poles"] == flight.settings["tracker"]["poles"]
    assert (summary.contacts, summary.arrived, summary.beyond_vehicle) == (0, summary.drones, ())
    assert summary.max_tracking_error < summary.tracking_allowance
    assert summary.min_reference_separation > 0.249


def test_one_command_rewrites_the_table_and_the_pictures(tmp_path):
    page = tmp_path / "paper.md"
    page.write_text("Before\n\n| Example | Figure | Old |\n|---|---|---|\n| stale | 1 | 2 |\n\nAfter\n")
    runpy.run_path(ROOT / "benchmarks" / "paper.py")["main"](tmp_path)
    text = page.read_text("utf-8")
    assert text.startswith("Before\n\n| Example")
    assert text.endswith("|\n\nAfter\n")
    assert "| `pass`, `ks` = 100 | Peak tilt | 25° |" in text
    assert "stale" not in text
    assert "never" not in text
    shown = (ROOT / "docs" / "paper.md").read_text("utf-8")
    assert [f"images/{path.name}" in shown for path in (tmp_path / "images").iterdir()] == [True] * 3

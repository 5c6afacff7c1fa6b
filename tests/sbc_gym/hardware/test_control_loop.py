import signal

import numpy as np
import pytest

from sbc_gym.flights.record import Phase
from sbc_gym.hardware import mission
from shields import Cause


def press():
    signal.raise_signal(signal.SIGINT)


def test_brief_delays_are_made_up_without_ending_the_flight(field, crossing):
    field.at(Phase.TASK, 0.5, lambda: field.clock.stall(0.08))
    field.at(Phase.TASK, 1.5, lambda: field.clock.stall(0.16))
    flown = field.fly(crossing)
    field.assert_landed(flown)
    assert flown.summary.safe and flown.summary.arrived == 2
    task, late = flown.flight.phase == Phase.TASK, flown.flight.tick_time - flown.flight.time[:-1]
    assert late.max() == pytest.approx(0.16) and abs(late[-1]) < 1e-6
    braked = (flown.flight.causes[:, 0] & Cause.HOLD != 0) & task
    assert 7 <= braked.sum() <= 9 and braked[np.argmax(late)]


def test_a_long_stall_lands_the_team(field, crossing):
    field.at(Phase.TASK, 1.2, lambda: field.clock.stall(0.6))
    flown = field.fly(crossing)
    field.assert_landed(flown)
    assert "a tick was 0.60 s late" in flown.faults and "link" not in flown.faults


@pytest.mark.parametrize(
    ("phase", "number", "cause"), [(Phase.TASK, signal.SIGINT, "Ctrl-C"), (Phase.TAKE_OFF, signal.SIGTERM, "SIGTERM")]
)
def test_the_first_signal_lands(field, crossing, phase, number, cause):
    before = signal.getsignal(number)
    field.at(phase, 0.7, lambda: signal.raise_signal(number))
    field.at(phase, 0.7, lambda: signal.raise_signal(number))  # Passed on again by a wrapper.
    flown = field.fly(crossing)
    field.assert_landed(flown)
    assert f"interrupted by {cause}" in flown.faults and flown.summary.arrived == 0
    assert signal.getsignal(number) is before


def test_the_second_ctrl_c_stops_the_motors(field, crossing):
    field.at(Phase.TASK, 0.2, press)
    field.at(Phase.LANDING, 0.3, press)
    flown = field.fly(crossing)
    assert "a second Ctrl-C stopped the motors" in flown.faults
    assert flown.truth.cut_in_air.all() and not flown.truth.motors_on.any()


def test_an_error_in_the_loop_itself_leaves_the_landing_to_the_drones(field, crossing, monkeypatch):
    monkeypatch.setattr(mission, "task", lambda *_: 1 / 0)
    flown = field.fly(crossing)
    field.assert_landed(flown)
    assert "ZeroDivisionError" in flown.faults

import pytest

from sbc_gym.flights.record import Phase
from sbc_gym.hardware.connection import LinkError
from sbc_gym.hardware.fleet import Member

DASH = {"task": {"kind": "routes", "routes": [{"start": [-0.8, 0, 0.5], "goal": [0.8, 0, 0.5]}]}, "policy": "goal"}


@pytest.mark.parametrize(
    ("firmware", "tuned", "words", "least", "most"),
    [
        ("2026.08", True, "kalman.dragB_x 0.4245, kalman.dragB_y 0.4245", 0.0, 0.035),
        ("2025.02", True, "kalman.pNAcc_xy 5", 0.0, 0.05),
        ("2026.08", False, "As shipped", 0.055, 0.15),
    ],
)
def test_the_filter_is_set_up_for_the_firmware(field, recwarn, firmware, tuned, words, least, most):
    field.connect(DASH, emulator={"firmware": firmware}, sensing={"kind": "mocap", "tuned": tuned})
    checks = field.checklist()
    assert words in checks["Estimator"] and checks["Firmware"] == f"ok Crazyflie 2.1, {firmware}"
    flown = field.fly()
    field.assert_landed(flown)
    assert flown.summary.safe and least < flown.true_error < most
    assert not [each for each in recwarn if "supervisor" in str(each.message)]


def test_the_fleet_file_outranks_the_set_up(field):
    mission = field.connect(DASH, fleet=[Member("cf", "emulated", params={"Kalman.dragb_x": 0.3, "kalman.pNAcc_z": 2})])
    assert mission.links[0].param("kalman.dragB_x") == pytest.approx(0.3)
    words = field.checklist()["Estimator"]
    assert "dragB_x 0.3 (fleet file), kalman.dragB_y 0.4245" in words and "pNAcc_z 2 (fleet file)" in words


def test_a_brushless_is_recognised_and_given_its_own_mass_and_thrust_scale(field):
    field.connect(DASH, emulator={"brushless": True})
    checks = field.checklist()
    assert "43.4 g, massThrust 79200" in checks["Controller"] and checks["Firmware"].startswith("warning")
    flown = field.fly()
    field.assert_landed(flown)
    assert flown.summary.safe and flown.summary.arrived == 1 and flown.true_error < 0.045


def test_firmware_that_cannot_report_its_supervisor_is_refused(field):
    with pytest.raises(LinkError, match=r"older than 2023\.06"):
        field.connect(DASH, emulator={"firmware": "2023.02"})


def test_a_failed_self_test_is_named_with_the_consoles_words(field):
    field.before_connecting = lambda: field.emulator.inject(0, "failed_self_test")
    with pytest.raises(LinkError, match=r'failed its self-test.*console says "SYS: stabilizer \[FAIL\]"'):
        field.connect(DASH)


def test_a_deck_fault_is_named_on_the_floor_and_in_the_air(field):
    field.connect(DASH)
    field.emulator.inject(0, "deck_fault", duration=1.8)
    assert "FAILED cf0 has a faulty deck" in field.checklist()["Supervisors"]
    field.at(Phase.TAKE_OFF, 1.0, lambda: field.emulator.inject(0, "deck_fault"))
    flown = field.fly()
    assert "has a faulty deck, and its motors are off" in flown.faults and "cf0's console said" in flown.notes

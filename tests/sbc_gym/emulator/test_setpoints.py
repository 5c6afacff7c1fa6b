import struct
from math import cos, inf, nan, sin

import numpy as np
import pytest

from sbc_gym.emulator.setpoints import STOP, decode


def test_every_field_of_a_full_state_arrives(bench):
    quaternion = 0, 0, sin(-1.0), cos(-1.0)
    bench.commander.send_full_state_setpoint((1, -2, 3), (-4, 5, 6), (7, 8, -9), quaternion, 0.25, -0.5, 0.75)
    setpoint = bench.team.firmwares[0].setpoint
    assert [*setpoint.position, *setpoint.velocity, *setpoint.acceleration] == [1, -2, 3, -4, 5, 6, 7, 8, -9]
    assert setpoint.rates == [0.25, -0.5, 0.75]
    assert setpoint.yaw == pytest.approx(-2, abs=0.003)


@pytest.mark.parametrize(
    "payload", [b"\0", b"\x63abc", struct.pack("<B4f", 7, 0, 0, 1, inf), struct.pack("<B4f", 10, nan, 0, 0, 1)]
)
def test_unknown_types_and_wild_numbers_stop_the_motors(payload):
    assert decode(payload) == STOP


def test_old_types_turn_the_other_way():
    old, new = (decode(struct.pack("<B4f", kind, 0, 0, 90, 1)) for kind in (5, 10))
    assert new.rates[2] == -old.rates[2] == pytest.approx(np.pi / 2)


@pytest.mark.parametrize(("channel", "payload"), [(0, b"\6" + bytes(27)), (0, b""), (0, b"\x0a\0"), (1, b"\0")])
def test_a_wrong_length_is_an_assert_that_grounds_the_drone(hovering, channel, payload):
    hovering.ask(7, channel, payload)
    hovering.stream(1, hovering.hold, (0, 0, 1))
    truth = hovering.truth()
    assert truth.reboots[0] == 1 and truth.cut_in_air[0] and not truth.motors_on[0]
    assert "failed an assert" in hovering.said


def test_an_unsupported_setpoint_says_so_on_the_console(bench):
    bench.commander.send_setpoint_manual(0, 0, 0, 50, True)
    assert b"".join(bench.heard(0, 0)) == b"not emulated: a manual setpoint in rate mode\n"

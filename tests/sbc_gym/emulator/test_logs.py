import struct

import numpy as np
import pytest

from sbc_gym.emulator.crtp import E2BIG, EEXIST, ENOENT, ENOMEM
from sbc_gym.emulator.log_variables import VARIABLES


def entry(kind, name="pm.vbat"):
    return struct.pack("<BH", kind, list(VARIABLES).index(name))


def test_a_block_is_sent_at_its_period_until_stopped(bench):
    bench.start_log(7, ["pm.vbat"], 2)
    bench.advance(1)
    times = [int.from_bytes(data[1:4], "little") for data in bench.heard(5, 2)]
    assert np.diff(times).tolist() == [20] * 49
    bench.ask(5, 1, [4, 7])
    bench.advance(0.1)
    assert not bench.heard(5, 2)


def test_values_are_converted_to_the_type_asked_for(bench):
    bench.ask(5, 1, b"\6\1" + entry(8) + entry(1) + entry(7, "pm.vbatMV") + entry(1, "pm.vbatMV") + b"\7")
    bench.ask(5, 1, [3, 1, 1])
    bench.advance(0.01)
    assert struct.unpack("<eBfB", bench.heard(5, 2)[0][4:]) == (pytest.approx(4.2, abs=0.01), 4, 4200, 4200 % 256)


def test_a_block_holds_26_bytes(bench):
    assert bench.ask(5, 1, b"\6\1" + entry(7) * 6 + entry(2))[2] == 0
    assert bench.ask(5, 1, b"\7\1" + entry(1))[2] == E2BIG
    assert bench.ask(5, 1, b"\6\1")[2] == EEXIST
    assert bench.ask(5, 1, b"\3\2\1")[2] == ENOENT


def test_there_are_16_blocks_and_128_variables(bench):
    assert [bench.ask(5, 1, bytes([6, k]) + entry(1) * 8)[2] for k in range(17)] == [0] * 16 + [ENOMEM]
    assert bench.ask(5, 1, b"\7\0" + entry(1))[2] == ENOMEM
    assert bench.ask(5, 1, [5]) == b"\5\0\0"
    assert bench.ask(5, 1, b"\6\0" + entry(1))[2] == 0


def test_units_at_rest(bench):
    values = bench.read("stateEstimate.z", "stateEstimateZ.z", "stateEstimate.az", "stateEstimateZ.az", "acc.z")
    assert values == pytest.approx((0.015, 14.5, 0, 9810, 1), rel=0.04, abs=1e-3)


def test_pitch_is_inverted_where_the_firmware_inverts_it(hovering):
    hovering.stream(0.1, hovering.hold, (0.2, 0, 1))
    names = "gyro.y", "stateEstimateZ.ratePitch", "stateEstimate.pitch", "stabilizer.pitch", "stateEstimate.qy"
    gyro, packed, pitch, same, qy = hovering.read(*names)
    assert gyro > 10 and packed == pytest.approx(-np.radians(gyro) * 1000, abs=1)
    assert pitch == same == pytest.approx(-np.degrees(2 * np.arcsin(qy)), abs=0.01) and pitch < -1

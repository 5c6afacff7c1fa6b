import struct

import numpy as np
import pytest

from sbc_gym.emulator.crtp import EIO, ENOEXEC
from sbc_gym.emulator.polynomials import body_rates
from sbc_gym.emulator.supervisor import Status
from shields.model.flatness import flatness


def upload(bench, pieces, tail=b""):
    data = b"".join(piece.pack() for piece in pieces) + tail
    return [bench.ask(4, 2, struct.pack("<BI", 0, k) + data[k : k + 24])[5] for k in range(0, len(data), 24)]


def target(bench):
    return bench.read(*(f"ctrltarget.{name}" for name in ("x", "y", "z", "vx")))


@pytest.fixture
def formats():
    return pytest.importorskip("cflib.crazyflie.mem")


@pytest.fixture
def line(formats):
    """Two pieces of a second each, along x from 1 to 1.5."""
    poly = formats.Poly4D.Poly
    height = poly([1.0] + [0.0] * 7)
    return [formats.Poly4D(1.0, x=poly(x + [0.0] * 5), z=height) for x in ([1, 0, 0.25], [1.25, 0.5, -0.25])]


def test_take_off_go_to_and_land(hovering):
    assert hovering.position == pytest.approx((0, 0, 1), abs=0.02)
    hovering.planner.go_to(1, 0.5, 0.8, 1.0, 2.5)
    hovering.advance(1)
    hovering.planner.go_to(1, -0.5, 0.8, 1.0, 2.5)
    hovering.advance(3)
    hovering.planner.go_to(0.2, 0, 0, 0, 1, relative=True, linear=True)
    hovering.advance(2)
    assert hovering.position == pytest.approx((1.2, -0.5, 0.8), abs=0.03)
    assert hovering.read("supervisor.info")[0] & 0x700 == Status.PLAN_ACTIVE | Status.PLAN_FINISHED
    hovering.planner.land(0.0, 2, yaw=None)
    hovering.advance(4.2)
    truth = hovering.truth()
    assert not (truth.motors_on[0] or truth.flying[0] or truth.locked[0] or truth.cut_in_air[0])
    assert truth.yaw[0] == pytest.approx(1, abs=0.05) and 0 < truth.touchdown_speed[0] < 0.8


def test_take_off_at_a_speed_and_not_twice(bench):
    assert bench.ask(8, 0, struct.pack("<BBf?f?f", 9, 0, 0.5, True, 0, True, 0))[3] == 0
    bench.advance(0.49)
    assert target(bench)[2] == pytest.approx(0.265, abs=0.002)
    assert bench.ask(8, 0, struct.pack("<BBff?f", 7, 0, 1, 0, False, 1))[3] == 1
    assert bench.ask(8, 0, [14, 0, 0]) == bytes([14, 0, 0, ENOEXEC])


def test_a_group_mask_picks_the_drones(make_bench):
    bench = make_bench([(0, 0), (1, 0)])
    bench.ask(8, 0, [0, 0b10], drone=1)
    bench.planner.takeoff(1, 2, group_mask=0b110)
    bench.advance(0.1)
    assert bench.truth().motors_on.tolist() == [False, True]


def test_streaming_outranks_the_planner_until_a_notify_stop(hovering):
    hovering.hold((0, 0, 1))
    hovering.planner.go_to(0, 0, 0.5, 0, 0.3)
    hovering.advance(0.4)
    assert target(hovering)[2] == 1
    hovering.commander.send_notify_setpoint_stop()
    assert target(hovering)[2] == 0.5


@pytest.mark.parametrize("land_first", [True, False])
def test_an_idle_planner_cuts_the_motors_after_a_notify_stop(hovering, land_first):
    hovering.stream(0.1, hovering.hold, (0, 0, 1))
    if land_first:
        hovering.planner.land(0, 2)
    hovering.commander.send_notify_setpoint_stop()
    hovering.advance(0.05)
    assert hovering.truth().cut_in_air[0] != land_first


@pytest.mark.parametrize(
    ("options", "midway", "end"),
    [
        ({}, (1.0625, 0, 1, 0.25), 1.5),
        ({"time_scale": 2}, (1.015625, 0, 1, 0.0625), 1.5),
        ({"reversed": True}, (1.4375, 0, 1, -0.25), 1.0),
        ({"relative_position": True}, (0.0625, 0, 1, 0.25), 0.5),
    ],
)
def test_an_uploaded_trajectory(hovering, line, options, midway, end):
    assert not any(upload(hovering, line))
    hovering.planner.define_trajectory(3, 0, 2)
    hovering.planner.start_trajectory(3, **options)
    hovering.set("stabilizer.controller", 1)  # It survives the jump to the start.
    hovering.advance(0.49)
    assert target(hovering) == pytest.approx(midway, abs=1e-3)
    hovering.advance(4)
    assert target(hovering) == pytest.approx((end, 0, 1, 0), abs=1e-3)


def test_a_compressed_trajectory(hovering, formats):
    start, segment = formats.CompressedStart(0, 0, 1, 0), formats.CompressedSegment
    upload(hovering, [start, segment(2, [0, 0.5, 0.5], [0.25], [], []), segment(1, [], [], [1.25], [])], bytes(3))
    hovering.planner.define_trajectory(0, 0, 2, type=1)
    hovering.planner.start_trajectory(0)
    hovering.advance(0.99)
    assert target(hovering) == pytest.approx((0.25, 0.125, 1, 0.375), abs=1e-4)
    hovering.advance(3)
    assert hovering.position == pytest.approx((0.5, 0.25, 1.25), abs=0.03)


def test_an_undefined_trajectory_does_nothing(bench):
    bench.planner.start_trajectory(5)
    bench.advance(0.1)
    assert not bench.truth().motors_on[0]


def test_the_memory_holds_31_pieces(bench, line):
    assert not any(upload(bench, line[:1] * 31))
    assert bench.ask(4, 1, struct.pack("<BIB", 0, 132, 4))[5:] == struct.pack("<Bf", 0, 1)
    assert EIO in upload(bench, line[:1] * 32)


def test_body_rates_agree_with_the_flatness_map_at_any_heading():
    state = np.random.default_rng(0).uniform(-3, 3, (4, 3))
    expected = flatness(state, np.zeros(3), 1.0, (1, 1, 1)).rates[:2]
    c, s = np.cos(2), np.sin(2)
    turned = state @ [[c, s, 0], [-s, c, 0], [0, 0, 1]]
    assert body_rates(turned[2], turned[3], 2.0, 0.0)[:2] == pytest.approx(expected)

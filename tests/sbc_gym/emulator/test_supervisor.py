import struct

import pytest

from sbc_gym.emulator.build import Build
from sbc_gym.emulator.crtp import EBUSY
from sbc_gym.emulator.params import Params
from sbc_gym.emulator.supervisor import State, Status, Supervisor


def status(bench):
    return Status(struct.unpack("<xH", bench.ask(9, 0, [12]))[0])


def test_a_stock_drone_is_ready_at_once(bench):
    assert status(bench) == Status.ARMED | Status.AUTO_ARMS | Status.CAN_FLY | Status.PLAN_FINISHED
    assert bench.ask(9, 0, [4]) == b"\x84\1"


def test_a_drone_that_needs_arming_ignores_commands_and_disarms_when_idle(make_bench):
    bench = make_bench(arming_required=True)
    assert bench.ask(8, 0, struct.pack("<BBff?f", 7, 0, 1, 0, False, 1))[3] == EBUSY
    bench.stream(0.2, bench.hold, (0, 0, 1))
    assert not bench.truth().motors_on[0] and Status.CAN_ARM in status(bench)
    bench.commander.send_stop_setpoint()
    bench.set("supervisor.prefltTimeout", 500)
    bench.supervisor.send_arming_request(True)
    assert bench.heard(9, 1) == [b"\x81\1\1"]
    bench.advance(0.1)
    assert Status.CAN_FLY in status(bench)
    bench.advance(0.6)
    assert not bench.truth().armed[0]


def test_silence_levels_the_drone_out_and_a_setpoint_recovers_it(hovering):
    hovering.hold((0, 0, 1))
    hovering.advance(0.6)
    hovering.inject("push", 0.5)
    hovering.advance(1.2)
    assert hovering.position[0] > 0.3 and hovering.position[2] == pytest.approx(1, abs=0.03)
    hovering.stream(3, hovering.hold, (0.3, 0, 1))
    assert hovering.position == pytest.approx((0.3, 0, 1), abs=0.06)


def test_two_seconds_of_silence_lock_it_until_a_reboot(hovering):
    hovering.hold((0, 0, 1))
    hovering.advance(2.0)
    assert not hovering.truth().locked[0]
    hovering.advance(0.06)
    hovering.stream(1, hovering.hold, (0, 0, 1))
    truth = hovering.truth()
    assert truth.locked[0] and truth.cut_in_air[0] and not truth.motors_on[0] and truth.touchdown_speed[0] > 3
    assert Status.LOCKED in status(hovering) and "no setpoint for 2 s" in hovering.said
    hovering.inject("reboot")
    hovering.advance(0.2)
    assert not hovering.truth().locked[0]


@pytest.mark.parametrize("notify", [True, False])
def test_going_silent_just_after_touchdown_locks_unless_the_planner_takes_over(bench, notify):
    bench.stream(1, bench.hold, (0, 0, 0.05))
    bench.commander.send_stop_setpoint()
    if notify:
        bench.commander.send_notify_setpoint_stop()
    bench.advance(1.9)
    assert bench.truth().flying[0]
    bench.advance(0.3)
    assert bench.truth().locked[0] != notify and not bench.truth().flying[0]


def test_a_landed_drone_rearms_itself_and_flies_again(hovering):
    hovering.planner.land(0, 2)
    hovering.advance(8)
    hovering.take_off(0.5)
    assert hovering.position[2] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("by_parameter", [True, False])
def test_an_emergency_stop_locks(hovering, by_parameter):
    hovering.set("stabilizer.stop", 1) if by_parameter else hovering.supervisor.send_emergency_stop()
    hovering.advance(0.06)
    assert hovering.truth().locked[0] and hovering.truth().cut_in_air[0]


def test_the_watchdog_sleeps_until_it_is_first_fed(bench):
    bench.advance(1.5)
    bench.stream(1.5, bench.supervisor.send_emergency_stop_watchdog)
    bench.advance(0.9)
    assert not bench.truth().locked[0]
    bench.advance(0.2)
    assert bench.truth().locked[0]


@pytest.mark.parametrize(
    ("accelerometer", "ms", "state"),
    [((0, 0, 0), 1500, State.FLYING), ((1, 0, 0.3), 900, State.FLYING), ((1, 0, 0.3), 1100, State.CRASHED),
     ((0, 0, -1), 200, State.CRASHED)],
)  # fmt: skip
def test_a_tumble_is_a_crash_until_recovered_upright(accelerometer, ms, state):
    supervisor = Supervisor(Params(Build()), arming_required=False)
    for now in range(0, 400 + ms, 40):
        supervisor.update(now, 0, True, (0, 0, 1) if now < 400 else accelerometer)
    assert supervisor.state is state
    assert supervisor.recover() == (state is State.FLYING)
    supervisor.update(400 + ms, 0, False, (0, 0, 1))
    assert supervisor.recover() and not supervisor.crashed

import struct

import numpy as np
import pytest

from sbc_gym.emulator.faults import checked_fault
from sbc_gym.emulator.log_variables import VARIABLES
from sbc_gym.emulator.params import TABLE
from sbc_gym.physics.backend import World
from shields.common import InputError
from shields.space.obstacles import Sphere


def stamps_under_loss(bench, fault):
    bench.start_log(1, ["pm.vbat"])
    bench.inject(fault, 0.25)
    bench.advance(4)
    return [data[1:4] for data in bench.heard(5, 2)]


def test_loss_is_seeded_and_hits_requests_too(make_bench):
    benches = [make_bench(seed=seed) for seed in (1, 1, 2)]
    first, again, other = (stamps_under_loss(bench, "loss") for bench in benches)
    assert first == again != other and 270 < len(first) < 330
    assert 190 < sum(benches[0].ask(15, 0, b"ping") is not None for _ in range(400)) < 260


def test_stream_loss_spares_requests(bench):
    assert 270 < len(stamps_under_loss(bench, "stream_loss")) < 330
    assert all(bench.ask(15, 0, b"ping") for _ in range(100))


def test_a_delay_applies_each_way(bench):
    bench.inject("delay", 0.024)
    assert bench.ask(15, 0, b"ping") is None
    bench.advance(0.046)
    assert not bench.heard(15, 0)
    bench.advance(0.002)
    assert bench.heard(15, 0) == [b"ping"]


def test_in_lockstep_a_delay_holds_commands_and_pings_but_not_requests(make_bench):
    bench = make_bench(prompt=True)
    bench.inject("delay", 0.02)
    bench.hold((0, 0, 1))
    assert bench.ask(9, 0, [12]) and bench.ask(15, 0, b"ping") is None
    bench.advance(0.02)
    assert not bench.truth().motors_on[0]
    bench.advance(0.002)
    assert bench.truth().motors_on[0]


@pytest.mark.parametrize(("seconds", "logs_survive"), [(0.5, True), (1.5, False)])
def test_a_dead_link_is_silent_and_erases_the_logs_after_a_second(bench, seconds, logs_survive):
    bench.start_log(1, ["pm.vbat"])
    bench.inject("dead_link", after=0.1, duration=seconds)
    bench.advance(0.1)
    assert bench.heard(5, 2) and bench.ask(15, 0, b"ping") is None
    bench.advance(seconds - 0.01)
    assert not bench.heard(5, 2)
    bench.advance(0.1)
    assert bool(bench.heard(5, 2)) == logs_survive and bench.ask(15, 0, b"ping")


def test_commands_arrive_while_telemetry_is_stalled(bench):
    bench.start_log(1, ["pm.vbat"])
    bench.inject("stalled_telemetry")
    bench.take_off()
    assert not bench.heard(5, 2) and bench.position[2] > 0.9


def test_a_flat_battery_reads_low_and_then_gives_out(hovering):
    assert 3.7 < hovering.read("pm.vbat")[0] < 3.85
    hovering.inject("flat_battery", 0.015)
    hovering.advance(5.1)
    volts, state = hovering.read("pm.vbat", "pm.state")
    assert volts < 3.2 and state == 3 and hovering.position[2] > 0.95
    hovering.advance(3)
    assert hovering.position[2] < 0.95


@pytest.mark.parametrize("fault", ["wind", "push", "weak_motor"])
def test_a_disturbance_moves_the_body_off_its_setpoint_without_a_crash(hovering, fault):
    hovering.inject(fault, **({} if fault == "push" else {"duration": 2}))
    errors = []
    for _ in range(100):
        hovering.advance(0.05)
        errors.append(np.linalg.norm(hovering.position - (0, 0, 1)))
    assert max(errors) > 0.15 and errors[-1] < 0.08 and not hovering.truth().crashed[0]


def test_a_fault_hits_only_its_drone(make_bench):
    bench = make_bench([(0, 0), (1, 0)])
    bench.inject("dead_link", drone=1)
    bench.take_off()
    assert bench.truth().motors_on.tolist() == [True, False]


def test_drones_that_meet_are_counted(make_bench):
    bench = make_bench([(-0.4, 0), (0.4, 0)])
    bench.take_off()
    assert bench.truth().contacts == 0 and bench.truth().min_separation == pytest.approx(0.8, abs=0.01)
    bench.planner.go_to(0, 0, 1, 0, 1)
    bench.advance(2)
    assert bench.truth().contacts >= 1 and bench.truth().min_separation < 0.14


def test_drones_that_meet_on_the_floor_are_counted(make_bench):
    bench = make_bench([(0, 0), (0.15, 0)])
    bench.inject("push", 1.0)
    bench.advance(0.5)
    assert bench.truth().contacts == 1


def test_an_obstacle_is_counted(make_bench):
    bench = make_bench(world=World(obstacles=[Sphere(center=(0, 0, 0.8), radius=0.2)]))
    bench.take_off()
    assert bench.truth().contacts >= 1


def test_time_does_not_depend_on_how_it_is_cut_up(bench):
    for _ in range(300):
        bench.advance(1 / 300)
    assert bench.truth().time == 1


def test_waking_at_each_next_event_sends_every_sample_on_time(bench):
    bench.advance(0.004)
    bench.start_log(1, ["pm.vbat"], 7)
    bench.inject("delay", 0.006)
    arrivals, turns = [], 0
    while bench.team.time < 0.3:
        bench.advance(bench.team.next_event - bench.team.time)
        arrivals += [bench.team.time for _ in bench.heard(5, 2)]
        turns += 1
    assert arrivals == [0.086, 0.156, 0.226, 0.296] and turns < 20


def test_no_packet_breaks_the_emulator(make_bench):
    rng, wild = np.random.default_rng(0), [0, 1, -1, 0.3, 1e-40, 3e38, -3e38, np.nan, np.inf]
    bench = make_bench(mocap=True)
    for turn in range(6000):
        if turn % 100 == 0:
            bench.inject("reboot")
            bench.advance(0.2)
            bench.set("stabilizer.controller", turn // 100 % 3)
            bench.set("stabilizer.estimator", 2)
            bench.start_log(99, rng.choice(list(VARIABLES), 6))
        port = rng.choice([2, 3, 4, 5, 6, 7, 8, 8, 8, 9, 13, 15])
        head = rng.choice([0, 0, 1, rng.integers(14), rng.integers(14), rng.integers(len(TABLE))], rng.integers(6))
        data = bytes(head.tolist()) + struct.pack("<6f", *rng.choice(wild, 6))
        bench.ask(port, rng.choice([0, 0, 1, 2, 3]), data[: rng.choice([17, 29, rng.integers(31)])])
        bench.advance(0.002)
        if port == 7:
            bench.commander.send_notify_setpoint_stop()
    assert np.isfinite(bench.position).all() and bench.ask(15, 0, b"ping") == b"ping"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, "dead_lnk"), "Did you mean 'dead_link'"),
        ((2, "loss"), "no drone 2"),
        ((0, "loss", 10), "from 0 to 1"),
        ((0, "loss", [0, 0, 0]), "from 0 to 1"),
        ((0, "wind", "strong"), "m/s"),
        ((0, "delay", np.nan), "seconds each way"),
        ((0, "dead_link", 3), "takes no value"),
        ((0, "push", 1, 0, 2), "no duration"),
        ((0, "wind", 1, -1), "the start of wind"),
    ],
)
def test_a_bad_fault_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        checked_fault(2, *arguments)

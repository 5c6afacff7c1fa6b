import numpy as np
import pytest

from sbc_gym.flights.record import Phase
from sbc_gym.hardware.airspace import BERTH
from shields import Cause


def test_a_drone_with_stale_telemetry_is_landed_blind_with_the_others(field, crossing):
    field.at(Phase.TASK, 1.2, lambda: field.emulator.inject(1, "stalled_telemetry"))
    flown = field.fly(crossing)
    field.assert_landed(flown)
    assert "drone 1 (cf1) has stale telemetry" in flown.faults and "lost its link" not in flown.faults
    assert not flown.summary.safe


def test_the_others_land_away_from_where_a_lost_drone_falls(field):
    """The lost drone hovers right above another, which would be hit if it came straight down."""
    routes = [{"start": [0, 0, 0.4]}, {"start": [0, 0, 1.0]}, {"start": [0.4, 0, 0.4]}]
    field.at(Phase.TASK, 0.2, lambda: field.clock.kill_link(1))
    flown = field.fly({"task": {"kind": "routes", "routes": routes}})
    field.assert_landed(flown, but=[1])
    assert "drone 1 (cf1) lost its link" in flown.faults and "falls 2 s after" in flown.faults
    assert flown.truth.cut_in_air[1]
    gaps = np.linalg.norm(flown.truth.position[[0, 2], :2] - flown.truth.position[1, :2], axis=1)
    assert gaps.min() > BERTH - 0.2


def test_a_link_that_comes_back_finds_its_reference_waiting_and_lands(field, crossing):
    field.at(Phase.TASK, 1.2, lambda: field.clock.kill_link(0))
    field.at(Phase.LANDING, 0.5, lambda: field.clock.kill_link(0, alive=True))
    flown = field.fly(crossing)
    field.assert_landed(flown)
    assert "drone 0 (cf0) lost its link" in flown.faults and "out of reach" not in flown.faults


def test_a_blocked_send_never_starves_the_other_drone(field, crossing):
    freed, sent = [], []

    def block():
        freed.append(field.clock.block_sends(0))
        field.mission.links[1].cf.packet_sent.add_callback(
            lambda packet: sent.append((field.clock.time, packet.data[0]))
        )

    field.at(Phase.TASK, 2.0, block)
    flown = field.fly(crossing)
    freed[0].set()
    field.assert_landed(flown, but=[0])
    assert "drone 0 (cf0) has a blocked send" in flown.faults
    full_states = [time for time, kind in sent if kind == 6]
    assert len(full_states) > 100 and np.diff(full_states).max() < 0.021


@pytest.mark.parametrize(
    ("brushless", "charge", "low"), [(False, 0.05, True), (False, 0.18, False), (True, 0.18, True)]
)
def test_a_battery_under_the_drones_own_low_level_lands_the_team(field, brushless, charge, low):
    field.at(Phase.TAKE_OFF, 1.0, lambda: field.emulator.inject(0, "flat_battery", charge))
    flown = field.fly(
        {"task": {"kind": "routes", "routes": [{"start": [0, 0, 0.5]}]}}, emulator={"brushless": brushless}
    )
    field.assert_landed(flown)
    assert ("drone 0 (cf0) has a low battery: 3." in flown.faults) == low == (flown.summary.arrived == 0)


def test_a_push_that_endangers_nothing_lets_the_flight_go_on(field, crossing):
    field.at(Phase.TASK, 1.0, lambda: field.emulator.inject(1, "push", (0, 0.8, 0)))
    flown = field.fly(crossing)
    field.assert_landed(flown)
    assert flown.summary.safe and flown.summary.arrived == 2 and flown.summary.max_tracking_error > 0.055


@pytest.mark.parametrize("sees", [True, False])
def test_a_body_that_is_blown_toward_another_misses_it_only_if_the_shield_sees_it(field, sees):
    routes = [{"start": [0, 0, 0.5], "goal": [0, 0, 0.55], "duration": 2.5}, {"start": [0.3, 0, 0.5]}]
    for step in range(1, 5):
        field.at(Phase.TASK, 0.1 * step, lambda step=step: field.emulator.inject(0, "wind", 0.58 * step, duration=2))
    shield = {"bodies": sees, "monitor": sees}
    flown = field.fly({"task": {"kind": "routes", "routes": routes, "duration": 3}}, shield=shield)
    assert flown.summary.safe == sees == (flown.truth.contacts == 0) == (flown.flight.causes & Cause.RETREAT).any()


def test_under_the_strict_monitor_a_body_outside_its_allowance_makes_the_team_brake_and_land(field, crossing):
    field.at(Phase.TASK, 1.0, lambda: field.emulator.inject(1, "push", (0, 0.8, 0)))
    flown = field.fly(crossing, shield={"monitor": "strict"})
    field.assert_landed(flown)
    assert "drone 1 was" in flown.faults and "beyond the allowance" in flown.faults
    first = np.argmax(flown.flight.tracking_error.max(axis=1) > 0.055)
    assert flown.flight.phase[first] == Phase.TASK and flown.flight.phase[first + 1] == Phase.BRAKING


def test_a_drone_that_sinks_on_a_weak_motor_is_stopped_on_the_floor(field, crossing):
    field.at(Phase.TASK, 0.2, lambda: field.emulator.inject(0, "weak_motor"))
    flown = field.fly(crossing)
    field.assert_landed(flown, but=[0])
    assert not flown.summary.safe
    assert not flown.truth.motors_on.any() and not flown.truth.locked.any()


def test_a_drone_that_locks_in_the_air_counts_as_a_contact_and_the_other_lands(field, crossing):
    field.at(Phase.TRANSIT, 0, lambda: field.mission.links[0].emergency_stop())
    flown = field.fly(crossing)
    field.assert_landed(flown, but=[0])
    assert "drone 0 (cf0) is locked until it is restarted" in flown.faults and flown.summary.contacts == 1

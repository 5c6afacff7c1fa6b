import signal

import numpy as np

from sbc_gym.flights.record import Phase
from sbc_gym.hardware.fleet import Member

FULL_STATE = (7, 6)


def test_the_drones_fly_an_uploaded_plan_with_nothing_streamed(field, crossing):
    routes = [*crossing["task"]["routes"], {"start": [0, 0.9, 0.5]}, {"start": [0, -0.9, 0.5]}]
    fleet = [Member(f"cf{k}", f"radio://0/80/2M/E7E7E7E70{k}") for k in range(4)]  # Rehearsed, so never opened.
    mission = field.connect({"task": {"kind": "routes", "routes": routes}}, fleet=fleet, onboard=True)
    field.emulator.inject(None, "delay", 0.02)
    streamed = []
    mission.links[0].cf.packet_sent.add_callback(
        lambda packet: (packet.port, packet.data[0]) == FULL_STATE and streamed.append(field.clock.time)
    )
    flown = field.fly()
    field.assert_landed(flown)
    assert flown.summary.safe and flown.summary.arrived == 4
    task = flown.flight.task.time + field.clock.loop.backend.origin
    assert not [time for time in streamed if task[0] < time < task[-1] - 1e-6]
    assert np.diff(streamed).min() > 0.039, "four drones on one radio take off and land at half the rate"
    assert np.abs(flown.flight.task.position[..., 2] - 0.5).max() < 0.02, "no thrust gap"


def test_streaming_takes_over_from_the_plan_on_ctrl_c(field, crossing):
    field.at(Phase.TASK, 1.2, lambda: signal.raise_signal(signal.SIGINT))
    flown = field.fly(crossing, onboard=True)
    field.assert_landed(flown)
    assert flown.flight.faults[0].endswith("interrupted by Ctrl-C") and flown.summary.max_tracking_error < 0.055
    assert np.abs(flown.truth.position[:, 0]).max() < 0.4


def test_the_plan_goes_on_round_a_drone_that_is_cut_off(field, crossing):
    field.at(Phase.TASK, 0.3, lambda: field.clock.kill_link(0))
    flown = field.fly(crossing, onboard=True)
    field.assert_landed(flown, but=[0])
    assert "drone 0 (cf0) lost its link" in flown.faults and "hovers until its battery is empty" in flown.faults
    assert np.allclose(flown.truth.position, [[0.7, -0.2, 0.5], [-0.7, 0.2, 0]], atol=0.05)


def test_the_plan_is_called_off_when_a_drone_misses_its_start(field, crossing):
    link = field.connect(crossing, onboard=True).links[0]
    link.start_trajectory = lambda: field.clock.kill_link(0)
    flown = field.fly()
    field.assert_landed(flown, but=[0])
    assert "drones [0] did not confirm the start" in flown.faults
    assert flown.truth.position[1, 0] > 0.5 and flown.truth.position[0, 2] > 0.45

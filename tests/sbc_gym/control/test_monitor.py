import numpy as np
import pytest

import sbc_gym
from sbc_gym.flights.summary import mover_distances
from shields import Cause, InputError

WINDY = {"air": {"wind": [3, 0, 0]}, "physics": "fast"}
GALE = {"air": {"wind": [12, 0, 0]}, "physics": "fast"}


@pytest.mark.parametrize("monitor", ["strict", True, False])
def test_only_the_strict_monitor_brakes_for_an_error_that_endangers_nobody(monitor):
    flight = sbc_gym.run("swap", shield={"monitor": monitor}, **WINDY)
    assert flight.summary.max_tracking_error > 0.055
    if monitor == "strict":
        assert not flight.summary.safe and "beyond the allowance" in flight.faults[0]
        assert (flight.causes[-1] & Cause.HOLD).all() and np.abs(flight.reference[-1, :, 1]).max() < 0.01
    else:
        assert not flight.faults and not (flight.causes & Cause.HOLD).any()


@pytest.mark.parametrize(("limit", "aborted"), [(0.3, True), (5.0, False)])
def test_a_body_beyond_the_limit_is_out_of_control(limit, aborted):
    flight = sbc_gym.run("goals", drones=1, shield={"control_limit": limit}, task={"duration": 3}, **GALE)
    assert ["out of control" in fault for fault in flight.faults] == [True] * aborted


def test_the_monitor_brakes_before_a_contact():
    walker = {"waypoints": [[-3, 0], [3, 0]], "speed": 2}
    hover = {"kind": "routes", "routes": [{"start": [0, 0, 1]}], "duration": 3}
    flight = sbc_gym.run({"task": hover}, movers=[walker], shield={"bodies": False}, physics="fast")
    braked, touched = ((flight.causes & Cause.HOLD) != 0).argmax(), (mover_distances(flight) < 0.067).argmax()
    assert "about to touch mover 0" in flight.faults[0] and 0 < braked < touched
    assert "This shield does not see the movers." in flight.notes


def test_an_abort_costs_is_penalised_once_and_terminates_when_the_team_has_stopped():
    env = sbc_gym.parallel_env("goals", action="velocity", shield={"monitor": "strict"}, **WINDY)
    env.reset(seed=0)
    rows = []
    while env.agents:
        _, rewards, terminated, truncated, infos = env.step(dict.fromkeys(env.agents, np.ones(3)))
        rows.append((rewards["drone_0"], infos["drone_0"]["cost"], bool(infos["drone_0"]["fault"])))
    assert terminated["drone_0"] and not truncated["drone_0"] and "allowance" in infos["drone_0"]["fault"]
    reward, cost, faulty = np.transpose(rows)
    assert (cost == faulty).all() and np.flatnonzero(reward < -9).tolist() == [faulty.argmax()]


def test_a_misspelt_monitor_is_refused():
    with pytest.raises(InputError, match="Did you mean 'strict'"):
        sbc_gym.load_scenario("goals", shield={"monitor": "stirct"})

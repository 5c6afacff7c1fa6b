from types import SimpleNamespace

import numpy as np
import pytest

from sbc_gym.flights.record import Phase
from sbc_gym.hardware import preflight
from sbc_gym.hardware.airspace import BERTH
from sbc_gym.hardware.connection import LinkError
from sbc_gym.hardware.fleet import Member
from sbc_gym.hardware.mocap import Mocap
from sbc_gym.hardware.mocap_sources import Frame


def hovering(*starts, **settings):
    return {"task": {"kind": "routes", "routes": [{"start": start} for start in starts]}, "sensing": "mocap"} | settings


@pytest.fixture
def forwarder():
    """A drone's poses on their way, with a clock and a link that the test moves."""
    clock, waiting = SimpleNamespace(time=10.0, since=lambda stamp: 0.01), []
    clock.now = lambda: clock.time
    mocap = Mocap(["cf"], [], 0.03, clock)
    mocap.send_to([SimpleNamespace(send_pose=waiting.append, timing=SimpleNamespace(latency=0.005))])
    return mocap, clock, waiting


def test_a_pose_is_carried_over_its_age_its_waits_and_the_link(forwarder):
    mocap, clock, waiting = forwarder
    mocap.expect(10.0, np.array([[1.0, 0, 0]]), np.array([[0, 2.0, 0]]))
    mocap.take(Frame({"cf": [0, 0, 1, 0, 0, 0, 1]}, stamp=0.0))
    clock.time += 0.015
    assert waiting[0]() == pytest.approx([0.06, 0.02**2 - 0.04**2, 1, 0, 0, 0, 1])
    clock.time += 0.2
    assert waiting[0]() is None


def test_an_age_that_the_source_tells_outranks_the_given_one_and_may_be_too_old(forwarder):
    mocap, _, waiting = forwarder
    mocap.take(Frame({"cf": [0, 0, 1]}, age=0.12))
    assert not waiting and "120 ms old" in mocap.why_unseen("cf")


def test_a_moving_body_whose_pose_freezes_counts_as_unseen_but_a_resting_one_does_not(forwarder):
    mocap, clock, waiting = forwarder
    for x in [0.0] * 10 + [0.02 * k for k in range(1, 11)] + [0.2] * 10:
        clock.time += 0.02
        mocap.take(Frame({"cf": [x, 0, 1]}))
    assert len(waiting) == 20 and mocap.bodies["cf"].velocity() == pytest.approx([1, 0, 0])


@pytest.mark.parametrize("told", [True, False])
def test_old_poses_cost_little_only_when_their_age_is_known(field, told):
    routes = [{"start": [-0.8, 0, 0.5], "goal": [0.8, 0, 0.5]}]
    field.connect(
        {"task": {"kind": "routes", "routes": routes}}, policy="goal", sensing={"kind": "mocap", "age": 0.04 * told}
    )
    field.emulator.inject(0, "late_poses", 0.04 * (not told))
    flown = field.fly()
    field.assert_landed(flown)
    assert (flown.true_error < 0.035) if told else (flown.true_error > 0.045)


def test_a_filter_that_trusts_old_poses_closely_stays_stable(field):
    """Crazyswarm2's own fleet file sets this deviation."""
    fleet = [Member("cf", "emulated", params={"locSrv.extPosStdDev": 0.001})]
    flown = field.fly(hovering([0, 0, 0.5]), fleet=fleet, sensing={"age": 0.075, "old_firmware": True})
    field.assert_landed(flown)
    assert flown.summary.safe and flown.true_error < 0.045


def test_poses_that_are_too_old_open_no_link(field):
    with pytest.raises(LinkError, match="cf0: its poses are 100 ms old"):
        field.connect(hovering([0, 0, 0.5]), sensing={"age": 0.1})
    assert not field.mission.links


@pytest.mark.parametrize("firmware", ["2026.08", "2025.02"])
def test_a_blind_landing_from_full_speed_at_the_ceiling_stays_in_the_space_to_keep_clear(field, firmware):
    routes = [{"start": [-0.5, 0, 1.7], "goal": [0.7, 0, 1.7]}]
    scenario = {
        "task": {"kind": "routes", "routes": routes},
        "arena": {"low": [-0.6, -0.1, 1], "high": [0.7, 0.1, 1.8]},
    }
    field.at(Phase.TASK, 1.2, lambda: field.emulator.inject(0, "hidden"))
    settings = {"policy": "goal", "sensing": "mocap", "shield": {"envelope": "gentle"}}
    flown = field.fly(scenario, emulator={"firmware": firmware}, **settings)
    box, path = flown.flight.hardware["keep_clear"], field.emulator.track()[1][:, 0, :2]
    assert "drone 0 (cf0) was lost by motion capture" in flown.faults
    assert (path > box["low"][:2]).all() and (path < box["high"][:2]).all()
    assert not flown.truth.cut_in_air.any() and flown.truth.touchdown_speed.max() < 0.8


def test_a_hidden_drone_fails_the_checklist_and_in_the_air_is_given_room(field):
    field.connect(hovering([0, 0, 0.5], [0.4, 0, 0.5]))
    field.emulator.inject(1, "hidden", duration=1.25)
    assert field.checklist()["Motion capture"] == "FAILED cf1: no pose comes for it"
    field.at(Phase.TASK, 0.1, lambda: field.emulator.inject(1, "hidden"))
    flown = field.fly()
    field.assert_landed(flown, but=[1])
    assert "drone 1 (cf1) was lost by motion capture" in flown.faults
    assert np.linalg.norm(flown.truth.position[0] - flown.truth.position[1]) > BERTH - 0.15


def test_without_positions_the_estimate_never_passes(field, monkeypatch):
    monkeypatch.setattr(preflight, "SETTLE_SECONDS", 3.0)
    with pytest.raises(LinkError, match="its position estimate does not settle"):
        field.connect("goals", drones=1, emulator={"mocap": True})

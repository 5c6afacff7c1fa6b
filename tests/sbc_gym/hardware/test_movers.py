import numpy as np
import pytest

from sbc_gym.flights.record import Phase
from sbc_gym.flights.storage import load_flight
from sbc_gym.hardware.fleet import Member
from sbc_gym.hardware.mission import Mission
from sbc_gym.hardware.mocap import Mocap
from sbc_gym.hardware.mocap_sources import Frame
from sbc_gym.scenarios.loading import load_scenario
from shields import InputError

ROOM = {
    "task": {"kind": "routes", "routes": [{"start": [0, 0.1, 0.6]}], "duration": 5},
    "arena": {"low": [-2, -2, 0.3], "high": [2, 2, 1]},
    "policy": "goal",
}
WALKER = {"waypoints": [[-2.5, 0], [2.5, 0]], "body": "hat"}


@pytest.mark.parametrize("sees", [True, False])
def test_a_drone_yields_to_an_emulated_walker_only_if_the_shield_sees_it(field, sees):
    flown = field.fly(ROOM, movers=[WALKER], shield={"bodies": sees, "monitor": sees})
    assert flown.summary.safe == sees and (flown.flight.hardware["truth"]["contacts"] == 0) == sees
    assert (flown.summary.contacts == 0) == sees
    walked = flown.flight.movers[1:, 0, 0]
    assert np.ptp(walked[flown.flight.phase < Phase.TASK]) == 0, "it sets off with the task"
    assert np.array_equal(load_flight(field.folder).movers, flown.flight.movers), "the journal holds it too"


def test_a_measured_walker_is_avoided_and_when_it_is_lost_from_view_the_team_lands(field, monkeypatch):
    """The frames come from the test, in emulated time, in place of a reader's process."""
    began = []

    def frame(mocap: Mocap):
        seconds = field.clock.time - began[0] if began else 0.0
        mocap.take(Frame({"hat": [-2.5 + seconds, 0, 1.75]} if seconds < 3.5 else {}, age=0.0))

    class Reader:
        def __init__(self, source, names, take, fail):
            assert names == ["hat"]
            field.clock._repeated.append(lambda: frame(field.mission.mocap))

        def close(self):
            pass

    monkeypatch.setattr("sbc_gym.hardware.mission.FrameReader", Reader)
    field.at(Phase.TASK, 0, lambda: began.append(field.clock.time))
    flown = field.fly(ROOM, movers=[{"body": "hat"}], sensing="mocap", mocap="any:thing")
    field.assert_landed(flown)
    assert "the mover hat was lost by motion capture" in flown.faults and flown.summary.contacts == 0
    movers = flown.flight.movers[:, 0]
    assert movers[:, 3].max() == pytest.approx(1, abs=0.05) and movers[-1, 6] > 0.3 and movers[-1, 2] == 0.9
    assert np.hypot(*(flown.truth.position[0, :2] - (1, 0))) > 1.0


def test_real_drones_never_fly_by_a_simulated_stand_in_for_a_real_mover():
    with pytest.raises(InputError, match=r"movers.0. is the motion capture body 'hat': pass --mocap"):
        Mission(load_scenario(ROOM, movers=[WALKER]), [Member("cf", "radio://0/80/2M/E7E7E7E701")], emulated=False)


def test_a_mover_that_stands_by_a_drone_fails_the_checklist(field):
    field.connect(ROOM, movers=[{"waypoints": [[1.0, 1.0]]}], stands=[(1.0, 0.65)])
    assert field.checklist()["Movers"] == "FAILED mover 0 is 0.05 m from drone 0"

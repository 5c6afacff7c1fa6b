import numpy as np
import pytest

from sbc_gym.flights.record import Phase
from sbc_gym.hardware import preflight
from sbc_gym.hardware.airspace import KEEP_CLEAR
from sbc_gym.hardware.link import LinkError

HOOK = """
import os, time

def poses(names):
    while not os.path.exists("unplugged"):
        time.sleep(0.002)
        yield {names[0]: (0.5, -0.25, 0.015), "a wand": (9, 9, 9)}

def one_can_hide(names):
    while True:
        time.sleep(0.002)
        yield {names[0]: (0, 0, 0.5), names[1]: (0,) * 7 if os.path.exists("hidden") else (0.4, 0, 0.5, 0, 0, 0, 1)}
"""


def test_poses_reach_the_estimator_and_their_end_lands_the_drone(field):
    (field.folder / "hook.py").write_text(HOOK)
    settings = {"drones": 1, "stands": [(0.5, -0.25)], "emulator": {"mocap": True}}
    mission = field.connect("goals", mocap="hook.py:poses", **settings)
    assert np.allclose(mission.links[0].samples[-1].position, (0.5, -0.25, 0.015), atol=0.005)
    field.at(Phase.TAKE_OFF, 0, (field.folder / "unplugged").touch)
    flown = field.fly()
    field.assert_landed(flown)
    assert "drone 0 (cf0) was lost by motion capture" in flown.faults


def test_a_hidden_drone_fails_the_checklist_and_in_the_air_is_given_room(field):
    (field.folder / "hook.py").write_text(HOOK)
    hidden, routes = field.folder / "hidden", [{"start": [0, 0, 0.5]}, {"start": [0.4, 0, 0.5]}]
    hidden.touch()
    task = {"kind": "routes", "routes": routes}
    mission = field.connect({"task": task}, mocap="hook.py:one_can_hide")
    assert ("FAILED", "Motion capture", "no pose comes for cf1") in mission.inspect()
    hidden.unlink()
    field.at(Phase.TAKE_OFF, 1.0, hidden.touch)
    flown = field.fly()
    field.assert_landed(flown)
    assert "drone 1 (cf1) was lost by motion capture" in flown.faults
    assert np.linalg.norm(flown.truth.position[0] - flown.truth.position[1]) > KEEP_CLEAR - 0.1


def test_without_positions_the_estimate_never_passes(field, monkeypatch):
    monkeypatch.setattr(preflight, "SETTLE_SECONDS", 3.0)
    with pytest.raises(LinkError, match="its position estimate does not settle"):
        field.connect("goals", drones=1, emulator={"mocap": True})

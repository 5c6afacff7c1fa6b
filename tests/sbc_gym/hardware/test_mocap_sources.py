import numpy as np
import pytest

from sbc_gym.hardware.connection import LinkError
from sbc_gym.hardware.mocap_sources import system_of, usable_poses
from shields import InputError

HOOK = """
import os, time

def poses(names):
    while not os.path.exists("unplugged"):
        time.sleep(0.002)
        yield {names[0]: (0.5, -0.25, 0.015), "a wand": (9, 9, 9)}, 0.012
"""
BLIND = {"drones": 1, "stands": [(0.5, -0.25)], "emulator": {"mocap": True}}


@pytest.mark.parametrize(
    ("address", "arguments"),
    [
        ("vicon://127.0.0.1:801", ("vicon", {"hostname": "127.0.0.1:801"})),
        ("VRPN://localhost/", ("vrpn", {"hostname": "localhost"})),
        ("qualisys://localhost:22223", ("qualisys", {"hostname": "localhost", "port": "22223"})),
        (
            "optitrack://localhost:1511?interface_ip=127.0.0.1",
            ("optitrack", {"hostname": "localhost", "port_command": "1511", "interface_ip": "127.0.0.1"}),
        ),
        ("tracker.py:poses", None),
    ],
)
def test_an_address_gives_the_packages_arguments(address, arguments):
    pytest.importorskip("motioncapture")
    assert system_of(address) == arguments


@pytest.mark.parametrize(
    "address", ["vicon://", "vicon://localhost:port", "vrpn://localhost?rate=1", "vrpn://cf@localhost"]
)
def test_a_wrong_address_is_refused(address):
    with pytest.raises(InputError, match="--mocap"):
        system_of(address)


def test_hidden_bodies_are_left_out():
    poses = {"seen": (1, 2, 3), "nan": (np.nan, 0, 0), "zeros": (0,) * 7, "no attitude": (1, 1, 1, 0, 0, 0, 0)}
    assert usable_poses(poses, [*poses, "absent"]) == {"seen": [1, 2, 3]}


def test_the_packages_mock_reaches_the_estimator_and_its_heading_is_judged(field):
    pytest.importorskip("motioncapture")
    mission = field.connect("goals", mocap="mock://?rigid_bodies=cf0(0.5,-0.25,0.015,0.966,0,0,0.259)", **BLIND)
    assert np.allclose(mission.links[0].samples[-1].position, (0.5, -0.25, 0.015), atol=0.01)
    checks = field.checklist()
    assert checks["Positions"] == "FAILED cf0 faces 30° from +x" and "Give --pose-age" in checks["Motion capture"]
    assert "locSrv.extQuatStdDev 0.05" in checks["Estimator"]


def test_a_body_with_another_name_is_pointed_out(field):
    pytest.importorskip("motioncapture")
    with pytest.raises(LinkError, match="cf0: no pose comes for it; in view are Crazyflie_1"):
        field.connect("goals", mocap="mock://?rigid_bodies=Crazyflie_1(0,0,0.015,1,0,0,0)", **BLIND)


def test_a_hook_tells_its_age_and_its_end_fails_the_checklist(field):
    (field.folder / "hook.py").write_text(HOOK)
    mission = field.connect("goals", mocap="hook.py:poses", **BLIND)
    assert np.allclose(mission.links[0].samples[-1].position, (0.5, -0.25, 0.015), atol=0.01)
    assert "Poses are 12 ms old" in field.checklist()["Motion capture"]
    (field.folder / "unplugged").touch()
    assert field.checklist()["Motion capture"].startswith("FAILED cf0: the motion capture hook stopped yielding")

import struct

import numpy as np
import pytest

from sbc_gym.emulator.build import checked_release
from sbc_gym.physics.backend import World
from sbc_gym.physics.settings import Sensing
from shields import InputError


@pytest.mark.parametrize(("release", "protocol"), [("2023.11", 7), ("2025.02", 9), ("2025.12", 10), ("2026.04", 12)])
def test_a_release_has_its_own_protocol_parameters_and_ports(make_bench, release, protocol):
    bench, new = make_bench(release=release), release == "2026.04"
    assert bench.ask(13, 1, [0]) == struct.pack("<BI", 0, protocol) and bench.ask(13, 1, [1])[1:] == release.encode()
    assert (bench.ask(2, 3, b"\0kalman\0dragB_x\0\x06" + bytes(4))[-1] == 0) == new
    assert (bench.ask(9, 0, [12]) is not None) == new


def test_a_release_is_named_as_bitcraze_names_it():
    assert [checked_release(name) for name in ("2025.12.1", " 2024.2 ")] == ["2025.12", "2024.02"]
    for name in "2025.13", "old", "2019.09", 2025.02:
        with pytest.raises(InputError, match="a release from"):
            checked_release(name)


def test_a_brushless_says_so_and_waits_to_be_armed(make_bench):
    bench = make_bench(brushless=True)
    assert bench.ask(13, 1, [2]).endswith(b"Brushless") and not bench.truth().armed.any()
    assert bench.team.firmwares[0].params["pm.lowVoltage"] == 3.35


def test_the_cameras_see_the_past_and_miss_a_hidden_drone(make_bench):
    bench = make_bench([(0, 0), (1, 0), (2, 0)], World(sensing=Sensing(kind="mocap", age=0.035, noise=0)))
    bench.inject("hidden", drone=1)
    bench.inject("late_poses", 0.05, drone=2)
    bench.planner.takeoff(1.0, 2.0)
    bench.advance(1.3)
    (times, positions), poses = bench.team.track(), bench.team.capture()
    assert np.isnan(poses[1]).all() and bench.truth().velocity[0, 2] > 0.5
    for drone, age in (0, 0.035), (2, 0.085):
        assert poses[drone, 2] == pytest.approx(np.interp(1.3 - age, times, positions[:, drone, 2]), abs=0.004)


def test_a_drone_that_levels_out_drops_the_vertical_feed_forward(hovering):
    hovering.stream(1.5, hovering.hold, (0, 0, 1), (0, 0, 0), (0, 0, 3))
    assert hovering.position[2] > 1.04
    hovering.advance(1.8)
    assert hovering.position[2] == pytest.approx(1, abs=0.025)

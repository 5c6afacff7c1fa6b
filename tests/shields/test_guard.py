import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from shields import Arena, Cause, Guard, InputError

STARTS = np.array([(-1.0, 0, 1), (1, 0, 1)])


def test_the_example_keeps_drones_and_a_person_apart_and_arrives(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "shield_alone.py"))
    guarded, bare = ([float(x) for x in re.findall(r"\d\.\d+", line)] for line in capsys.readouterr().out.splitlines())
    assert guarded[0] > 0.22 and guarded[1] > 0.15 and guarded[2] < 0.05
    assert bare[0] < 0.14 and bare[1] < 0.07


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dt", [0.02, 0.05])
def test_setpoints_stay_safe_and_reach_the_wanted_velocity_under_noise(dt):
    rng, guard = np.random.default_rng(0), Guard(STARTS, arena=Arena(low=(-9, -9, 0), high=(9, 9, 2)), dt=dt)
    position, velocity, closest = STARTS, np.zeros((2, 3)), np.inf
    for _ in range(round(6 / dt)):
        noise = rng.normal(0, 0.002, (2, 3))
        setpoint = guard.step(position + noise, velocity, [(0.8, 0, 0), (-0.8, 0, 0)])
        position, velocity = setpoint.position, setpoint.velocity
        closest = min(closest, guard.shield.region.norm(position[0] - position[1]))
    assert 0.25 <= closest < 0.35 and position[0, 0] > 2
    np.testing.assert_allclose(velocity, [(0.8, 0, 0), (-0.8, 0, 0)], atol=1e-3)


def test_changing_a_setpoint_leaves_the_reference_alone():
    guard = Guard([STARTS, STARTS])
    setpoint = guard.step([STARTS, STARTS], np.zeros((2, 2, 3)), np.full((2, 2, 3), np.nan))
    setpoint.position[:] = 0
    assert np.array_equal(guard.reference[1, :, 0], STARTS) and setpoint.result.flagged(Cause.INVALID).all()
    with pytest.raises(ValueError, match="read-only"):
        guard.reference[:] = 0
    with pytest.raises(AttributeError, match=r"shield\.arena"):
        guard.arena = None


def test_bad_input_names_its_argument():
    with pytest.raises(InputError, match="positions must have shape"):
        Guard([0, 0, 1])
    with pytest.raises(InputError, match="unsafe start"):
        Guard(np.zeros((2, 3)))
    with pytest.raises(InputError, match=r"wanted_velocity must have shape \(2, 3\)"):
        Guard(STARTS).step(STARTS, STARTS, [1, 0, 0])

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from shields import Arena, Cause, Guard, InputError, Mover, Sphere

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


def test_with_no_arena_the_way_out_of_a_persons_way_is_not_through_the_floor():
    guard, position, velocity = Guard([(0, 0, 0.5)]), [(0, 0, 0.5)], np.zeros((1, 3))
    for period in range(150):
        walking = max(period - 25, 0) * 0.02
        person = Mover((1.4 - walking, 0.02, 0.9), (-(walking > 0), 0, 0), np.array([0.3]), 1.8)
        setpoint = guard.step(position, velocity, np.zeros((1, 3)), movers=[person])
        position, velocity = setpoint.position, setpoint.velocity
        assert abs(position[0, 2] - 0.5) < 1e-9 and setpoint.result.body_margin > 0


def test_a_body_far_from_its_setpoint_is_warned_of():
    with pytest.warns(UserWarning, match="drone 0 is more than"):
        Guard(STARTS).step(STARTS[::-1], np.zeros((2, 3)), np.zeros((2, 3)))


@pytest.mark.parametrize(
    "settings",
    [
        {"obstacles": [Mover((0, 0, 1))]},
        {"obstacles": Sphere(center=(0, 0, 9), radius=1)},
        {"region": 0.3},
        {"envelope": {}},
        {"arena": (0, 1)},
    ],
)
def test_a_setting_of_the_wrong_kind_is_refused(settings):
    with pytest.raises(InputError, match="must be a"):
        Guard(STARTS, **settings)


@pytest.mark.parametrize(("pace", "velocity", "count"), [(1, 0.0, 1), (1, np.nan, 1), (1, 1.0, 0), (0.05, 0.0, 0)])
def test_a_walker_with_no_velocity_is_warned_of_once(recwarn, pace, velocity, count):
    guard, still = Guard(STARTS), np.zeros((2, 3))
    for period in range(30):
        guard.step(STARTS, still, still, movers=[Mover((0, 5 + pace * period / 50, 1), (0, velocity, 0))])
    assert ["given no velocity" in str(each.message) for each in recwarn] == [True] * count

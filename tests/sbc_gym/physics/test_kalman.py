"""The filter and its positioning systems, against flights of the real firmware and by their properties."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from sbc_gym.physics.backend import World
from sbc_gym.physics.kalman import DIAGONAL, MOST_VARIANCE
from sbc_gym.physics.selection import make_backend
from sbc_gym.physics.settings import Air, Sensing
from shields import PERIOD, at_rest

traces = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "traces.py"))
TRACES = sorted(traces["FLIGHTS"].glob("firmware/*.csv"))


@pytest.mark.parametrize("path", TRACES, ids=lambda path: path.stem)
def test_the_body_follows_the_real_firmwares(path):
    assert traces["replay"](path).agrees


@pytest.mark.parametrize("path", [path for path in TRACES if "stock" in path.stem or "age" in path.stem])
def test_without_the_filter_it_does_not(path):
    assert not traces["replay"](path, sensing=Sensing()).agrees


def cruise(seconds, speed=0.0, worlds=1, air=None, change=None, **sensing):
    """The records (periods, worlds) of drones that are sent along x at a steady speed."""
    backend = make_backend("fast", World(air=air or Air(), sensing=Sensing(**sensing)), worlds, 1)
    setpoints, records = np.tile([0, 0, 1, speed, *[0.0] * 8], (worlds, 1, 1)), []
    backend.reset_worlds(range(worlds), setpoints[..., :3], np.random.default_rng(0).spawn(worlds))
    for name, value in (change or {}).items():
        backend.drones[name] = value
    for period in range(round(seconds / PERIOD)):
        setpoints[..., 0] = speed * period * PERIOD
        backend.step(setpoints, at_rest(setpoints[..., :3]), np.zeros((worlds, 1, 3)))
        records.append({name: backend.drones[name][:, 0].copy() for name in ("position_error", "covariance")})
    return {name: np.array([each[name] for each in records]) for name in records[0]}


@pytest.mark.parametrize("age", [0.0, 0.006, 0.02, 0.05, 0.1])
@pytest.mark.parametrize("kind", ["mocap", "lighthouse"])
def test_an_old_position_puts_the_estimate_behind_by_speed_times_age(kind, age):
    error = cruise(12, speed=1.0, kind=kind, age=age, noise=0)["position_error"][-1, 0]
    assert error == pytest.approx((-age, 0, 0), abs=1e-3)


def test_drag_misleads_the_shipped_filter_and_tuning_mends_it():
    def worst(**settings):
        return np.abs(cruise(3, speed=1.0, kind="mocap", noise=0, **settings)["position_error"][25:, 0, 0]).max()

    shipped = worst(tuned=False)
    assert shipped > 0.012
    assert max(worst(), worst(old_firmware=True), worst(tuned=False, air=Air(drag=False))) < shipped / 2


@pytest.mark.parametrize(("kind", "median", "high"), [("lighthouse", 9, 24), ("flow", 85, 392), ("loco", 87, 315)])
def test_the_estimates_error_is_of_the_size_that_logs_show(kind, median, high):
    errors = traces["sensing_errors"](Sensing(kind=kind, tuned=False), worlds=16, seconds=40)[0]
    ratios = np.percentile(errors, (50, 95)) * 1e3 / (median, high)
    assert (np.abs(np.log(ratios)) < np.log(1.7)).all()


def test_the_error_is_slow_and_of_the_size_that_is_asked_for():
    errors = cruise(20, worlds=16, kind="mocap", noise=0.012)["position_error"][100:]
    assert errors.std() == pytest.approx(0.012, rel=0.2)
    assert np.corrcoef(errors[:-10].ravel(), errors[10:].ravel())[0, 1] > 0.7


def test_a_flow_deck_drifts_sideways_and_keeps_its_height():
    spread = cruise(16, worlds=32, kind="flow")["position_error"].std(axis=1)
    assert spread[-1, :2].mean() > 1.5 * spread[200, :2].mean() and spread[:, 2].max() < 0.01


def test_an_episode_starts_with_a_settled_filter():
    variances = cruise(5, kind="mocap")["covariance"][:, 0, DIAGONAL[:8]]
    np.testing.assert_allclose(variances[0], variances[-1], rtol=0.3)


def test_with_no_positions_the_covariance_stays_bounded_and_a_covariance():
    upper = cruise(60, kind="mocap", change={"positioning_on": 0})["covariance"][-1, 0]
    matrix = np.zeros((9, 9))
    matrix[np.triu_indices(9)] = upper
    assert upper.max() == pytest.approx(MOST_VARIANCE) and np.linalg.eigvalsh(matrix, "U").min() > 0


@pytest.mark.parametrize("wrong", [{"age": 0.02}, {"noise": 0.01}, {"kind": "flow", "quaternions": True}, "gps"])
def test_sensing_that_could_have_no_effect_is_refused(wrong):
    with pytest.raises(ValidationError):
        Sensing.model_validate(wrong)

import json
from dataclasses import replace

import numpy as np
import pytest

from sbc_gym import run
from sbc_gym.physics.state import NOTHING
from sbc_gym.report.phrases import percent, separation
from sbc_gym.report.replay import replay_of, thin


@pytest.fixture(scope="module")
def flight():
    return run("swap", physics="ideal", policy="square", task={"duration": 40})


def test_thinning_keeps_the_closest_pass_and_every_contact(flight):
    touching = np.full_like(flight.touching, NOTHING)
    periods = np.arange(7, len(touching), 97)
    touching[periods, np.arange(len(periods)) % 4] = -2
    replay = replay_of(replace(flight, touching=touching), points=1)
    assert len(replay["time"]) < 30 < replay["samples"] and len(replay["curves"]["references"]["x"]) == 600
    assert np.abs(np.subtract(replay["time"], flight.summary.closest_time)).min() <= 0.01 + 1e-9
    assert min(replay["curves"]["bodies"]["y"]) == pytest.approx(flight.summary.min_body_separation, abs=1e-6)
    assert replay["curves"]["contacts"] == pytest.approx(flight.time[periods + 1])
    for count, period in enumerate(periods):
        assert count % 4 in replay["touching"][np.searchsorted(replay["time"], flight.time[period + 1] - 1e-6)]


def test_a_peak_of_one_sample_survives():
    values = np.zeros(100_000)
    values[31_337] = 1.0
    curve = thin(np.arange(100_000.0), values)
    assert curve["x"][curve["y"].index(1.0)] == 31_337


def test_a_runaway_flight_is_still_strict_json():
    wild = run("swap", physics="ideal", shield="none", policy=lambda view: np.full((4, 3), 1e200), task={"duration": 1})
    with np.errstate(all="ignore"):
        assert max(json.loads(json.dumps(replay_of(wild), allow_nan=False))["body"]) < 5000


def test_rounding_hides_no_failure():
    assert separation(0.2499996, 0.25) == "0.2499996" and separation(0.25, 0.25) == "0.2500"
    assert (percent(0.99999), percent(1e-6), percent(1)) == ("99.9%", "0.1%", "100%")

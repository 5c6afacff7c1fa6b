from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

from sbc_gym.hardware.backend import Crazyflies
from sbc_gym.hardware.telemetry import Sample
from sbc_gym.physics.backend import World


def sample(time, x):
    return Sample(time, np.array([x, 0, 1.0]), np.array([1.0, 0, 0]), np.array([0, 0, 0, 1.0]), np.zeros(3), 4.0)


@pytest.mark.parametrize(("age", "error"), [(0.0, 0.0), (0.09, 0.0), (0.09, 0.07), (0.09, -0.07)])
def test_the_age_of_a_sample_neither_adds_to_its_error_nor_hides_it(age, error):
    """At 1 m/s, a sample 0.09 s old of a body 0.07 m ahead lies within 0.02 m of the present reference."""
    link = SimpleNamespace(samples=deque([sample(0.0, 0.0)]))
    backend = Crazyflies(World(), [link], SimpleNamespace(now=lambda: 0.0))
    backend.aloft[:] = True
    for period in range(20):
        now, reference = 0.02 * period, np.zeros((1, 1, 4, 3))
        reference[0, 0, :2] = (now, 0, 1), (1, 0, 0)
        link.samples.append(sample(now - age, now - age + error))
        backend.step(np.zeros((1, 1, 12)), reference, np.zeros((1, 1, 3)))
    assert backend.drones["tracking_error"][0, 0] == pytest.approx(abs(error), abs=1e-9)
    assert backend.drones["position"][0, 0, 0] == pytest.approx(0.4 + error)

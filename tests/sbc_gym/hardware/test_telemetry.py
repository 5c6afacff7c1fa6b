import numpy as np
import pytest

from sbc_gym.hardware.telemetry import Timing


def test_samples_are_dated_through_jitter_and_the_wrap_of_the_timestamp():
    timing, rng, boot = Timing(), np.random.default_rng(0), 2**24 - 3000
    for k in range(300):
        taken, wait = 50 + 0.02 * k, rng.uniform(0, 0.015) * (k % 7 != 0)
        timing.echoed(taken - 0.03, taken + 0.03 + wait)
        assert timing.place((boot + 20 * k) % 2**24, taken + 0.03 + wait) == pytest.approx(taken)
    assert timing.latency == pytest.approx(0.03)


def test_packets_that_were_queued_during_a_dropout_keep_their_age():
    timing = Timing()
    timing.echoed(10.0, 10.01)
    timing.place(5000, 10.005)
    timing.echoed(10.02, 11.5)
    assert timing.latency == pytest.approx(0.005)
    assert timing.place(5020, 11.5) == pytest.approx(10.02)

import pytest

from sbc_gym.physics.backend import World
from sbc_gym.physics.settings import Randomize


def test_the_variance_converges_after_a_reset(bench):
    bench.set("kalman.resetEstimation", 1)
    assert bench.read("kalman.varPX")[0] > 10
    bench.advance(1)
    assert bench.read("kalman.varPX")[0] < 1e-3


def test_without_decks_the_position_comes_from_outside_and_needs_kalman(make_bench):
    bench = make_bench([(1, 2)], mocap=True)
    bench.stream(1, bench.extpos.send_extpos, 1, 2, 0.015)
    assert bench.read("stateEstimate.x", "locSrv.x", "kalman.varPX") == pytest.approx((0, 1, 100), abs=1e-3)
    bench.set("stabilizer.estimator", 2)
    bench.stream(1, bench.extpos.send_extpose, 1, 2, 0.015, 0, 0, 0, 1)
    assert bench.read("stateEstimate.x", "stateEstimate.y", "kalman.varPX") == pytest.approx((1, 2, 0), abs=1e-3)
    bench.advance(1)
    assert bench.read("kalman.varPX")[0] > 0.1


def test_a_drone_flies_by_the_position_it_is_told(make_bench):
    bench = make_bench(mocap=True)
    bench.set("stabilizer.estimator", 2)

    def send():
        bench.extpos.send_extpos(*(bench.position + (0.3, 0, 0)))  # noqa: RUF005
        bench.hold((0, 0, 0.5))

    bench.stream(4, send)
    assert bench.position == pytest.approx((-0.3, 0, 0.5), abs=0.03)


def test_the_noise_of_the_world_reaches_the_log(make_bench):
    bench = make_bench(world=World(randomize=Randomize(position_noise=0.01)))
    assert 0.005 < max(abs(bench.read("stateEstimate.x")[0]) for _ in range(40)) < 0.05

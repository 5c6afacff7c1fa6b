import numpy as np
import pytest

from sbc_gym.physics.backend import World
from sbc_gym.physics.settings import Randomize, Sensing


def test_without_decks_the_position_comes_from_outside_and_needs_kalman(make_bench):
    bench = make_bench([(1, 2)], mocap=True)
    bench.stream(1, bench.extpos.send_extpos, 1, 2, 0.015)
    assert bench.read("stateEstimate.x", "locSrv.x", "kalman.varX") == pytest.approx((0, 1, 100), abs=1e-3)
    bench.set("stabilizer.estimator", 2)
    bench.stream(1, bench.extpos.send_extpose, 1, 2, 0.015, 0, 0, 0, 1)
    assert bench.read("stateEstimate.x", "stateEstimate.y", "kalman.varPX") == pytest.approx((1, 2, 0), abs=2e-3)
    bench.advance(5)
    assert bench.read("kalman.varPX")[0] > 0.01


def test_a_reset_starts_from_the_initial_pose_and_a_deck_then_corrects_it(make_bench):
    for mocap, x in ((True, 3), (False, 1)):
        bench = make_bench([(1, 2)], mocap=mocap)
        for name, value in (("initialX", 3), ("initialYaw", 0.5), ("resetEstimation", 1)):
            bench.set(f"kalman.{name}", value)
        bench.advance(0.2)
        assert bench.read("stateEstimate.x", "stateEstimate.yaw") == pytest.approx((x, np.degrees(0.5)), abs=0.01)


def test_a_drone_flies_by_the_position_it_is_told(make_bench):
    bench = make_bench(mocap=True)
    bench.set("stabilizer.estimator", 2)

    def send():
        bench.extpos.send_extpos(*(bench.position + (0.3, 0, 0)))  # noqa: RUF005
        bench.hold((0, 0, 0.5))

    bench.stream(6, send)
    assert bench.position == pytest.approx((-0.3, 0, 0.5), abs=0.03)


@pytest.mark.parametrize(
    ("parameters", "least", "most"),
    [({}, 0.015, 0.1), ({"kalman.dragB_x": 0.4245}, 0, 0.008), ({"kalman.pNAcc_xy": 5}, 0, 0.008)],
)
def test_the_filter_is_as_shipped_until_it_is_sent_parameters(make_bench, parameters, least, most):
    bench = make_bench(world=World(sensing=Sensing(kind="mocap", tuned=True)))
    for name, value in parameters.items():
        bench.set(name, value)
    bench.stream(2, bench.hold, (0, 0, 0.5))
    errors = []
    for _ in range(60):
        bench.stream(0.02, bench.hold, (1, 0, 0.5))
        errors.append(abs(bench.team.firmwares[0].estimate.position[0] - bench.position[0]))
    assert least < max(errors) < most


def test_the_deviation_of_external_positions_sets_how_far_one_moves_the_estimate(make_bench):
    moved = []
    for deviation in (0.001, 0.1):
        bench = make_bench(mocap=True)
        bench.set("stabilizer.estimator", 2)
        bench.stream(2, bench.extpos.send_extpos, 0, 0, 0.015)
        bench.set("locSrv.extPosStdDev", deviation)
        bench.advance(0.01)
        bench.stream(0.02, bench.extpos.send_extpos, 0.1, 0, 0.015)
        moved.append(bench.read("stateEstimate.x")[0])
    assert moved[0] > 0.08 and 0 < moved[1] < 0.005


@pytest.mark.parametrize("pose", [(1e30, 0, 0, 0, 0, 0, 1), (0, 0, 0, 0, 0, 0, 0)])
def test_a_filter_that_is_thrown_out_of_bounds_resets_itself(make_bench, pose):
    bench = make_bench([(1, 2)], mocap=True)
    bench.set("stabilizer.estimator", 2)
    bench.stream(0.1, bench.extpos.send_extpose, *pose)
    bench.stream(1, bench.extpos.send_extpos, 1, 2, 0.015)
    assert bench.read("stateEstimate.x", "stateEstimate.y") == pytest.approx((1, 2), abs=2e-3)


def test_the_noise_of_the_world_reaches_the_log(make_bench):
    bench = make_bench(world=World(randomize=Randomize(position_noise=0.01)))
    assert 0.005 < max(abs(bench.read("stateEstimate.x")[0]) for _ in range(40)) < 0.05

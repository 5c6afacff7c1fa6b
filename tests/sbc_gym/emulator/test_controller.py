from math import cos, sin

import numpy as np
import pytest


def error_on_a_circle(bench):
    """The mean error vector's length and height, at 1 m/s on a radius of 1 m."""
    bench.take_off()
    errors = []
    for time in np.arange(0, 6, 0.02):
        c, s = cos(time), sin(time)
        errors.append(bench.position - (s, 1 - c, 1))
        bench.hold((s, 1 - c, 1), (c, s, 0), (-s, c, 0))
        bench.advance(0.02)
    return np.linalg.norm(errors[150:], axis=1).mean(), np.mean(errors[150:], axis=0)[2]


def test_forgetting_the_controller_or_the_mass_shows(make_bench):
    tuned, default, light = make_bench(), make_bench(), make_bench()
    tuned.tune()
    light.tune()
    light.set("ctrlMel.mass", 0.029)
    error, sag = error_on_a_circle(tuned)
    assert error < 0.06
    assert error_on_a_circle(default)[0] > 0.35
    assert error_on_a_circle(light)[1] < sag - 0.015


def test_the_default_controller_reaches_a_far_position_at_about_1_m_s(bench):
    bench.stream(2, bench.commander.send_position_setpoint, 3, -3, 1, 90)
    assert bench.truth().velocity[0, :2] == pytest.approx((1, -1), abs=0.2)
    bench.stream(4, bench.commander.send_position_setpoint, 3, -3, 1, 90)
    assert bench.position == pytest.approx((3, -3, 1), abs=0.1)
    assert bench.truth().yaw[0] == pytest.approx(np.pi / 2, abs=0.05)


def test_hover_setpoints_move_in_the_body_frame(bench):
    bench.stream(2, bench.commander.send_hover_setpoint, 0, 0, 45, 0.5)
    bench.stream(2, bench.commander.send_hover_setpoint, 0.5, 0, 0, 0.5)
    assert bench.position == pytest.approx((0, 1, 0.5), abs=0.1)


def test_mellinger_ignores_the_velocity_of_a_hover_setpoint(hovering):
    hovering.stream(2, hovering.commander.send_hover_setpoint, 0.5, 0, 0, 0.5)
    assert hovering.position == pytest.approx((0, 0, 0.5), abs=0.05)


def test_world_velocity(bench):
    bench.stream(2, bench.commander.send_velocity_world_setpoint, 0.2, -0.3, 0.4, 0)
    assert bench.truth().velocity[0] == pytest.approx((0.2, -0.3, 0.4), abs=0.03)


def test_a_tilt_at_a_height(bench):
    bench.take_off()
    bench.stream(1, bench.commander.send_zdistance_setpoint, 5, 0, 0, 1)
    assert bench.read("stabilizer.roll")[0] == pytest.approx(5, abs=0.5)
    assert bench.position[1] < -0.2 and bench.position[2] == pytest.approx(1, abs=0.05)


def test_attitude_setpoints_have_the_signs_of_cflib(hovering):
    hovering.commander.send_setpoint(0, 0, 0, 0)
    hovering.stream(0.6, hovering.commander.send_setpoint, 5, 10, 20, 44_000)
    assert hovering.read("stabilizer.roll", "stabilizer.pitch") == pytest.approx((5, -10), abs=1)
    assert hovering.position[0] > 0.1 and hovering.position[1] < -0.05 and hovering.truth().yaw[0] < -0.1


def test_thrust_is_locked_until_a_zero_arrives(bench):
    bench.stream(0.5, bench.commander.send_setpoint, 0, 0, 0, 50_000)
    assert not bench.truth().motors_on[0]
    bench.commander.send_setpoint(0, 0, 0, 0)
    bench.stream(0.5, bench.commander.send_setpoint, 0, 0, 0, 50_000)
    assert bench.position[2] > 0.1

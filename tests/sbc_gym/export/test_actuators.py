import numpy as np
import pytest

from sbc_gym.export.actuators import beyond_vehicle
from sbc_gym.physics.settings import Vehicle
from shields import at_rest
from shields.model.flatness import GRAVITY

VEHICLE, HOVER = Vehicle(), at_rest([[0.0, 0.0, 1.0]])


@pytest.mark.parametrize("direction", [(1, 0, 0), (0.5, -0.5, 0)])
def test_a_motor_saturates_before_the_total_thrust_or_torque_does(direction):
    spare = VEHICLE.max_thrust - VEHICLE.mass * GRAVITY / 4
    snap = np.array([direction]) * 4 * VEHICLE.arm * spare / VEHICLE.inertia[0] * GRAVITY
    assert beyond_vehicle(HOVER, 0.99 * snap, VEHICLE) == []
    assert beyond_vehicle(HOVER, 1.05 * snap, VEHICLE) == ["0.122 N from one motor (limit 0.12)"]


def test_a_motor_cannot_pull():
    sinking = HOVER.copy()
    sinking[0, 2, 2] = -7.0
    assert beyond_vehicle(sinking, np.zeros((1, 3)), VEHICLE) == []
    (phrase,) = beyond_vehicle(sinking, np.array([[300.0, 0, 0]]), VEHICLE)
    assert "from one motor (least 0.0128)" in phrase


def test_free_fall_does_not_pass():
    falling = HOVER.copy()
    falling[0, 2, 2] = -GRAVITY
    assert beyond_vehicle(falling, np.zeros((1, 3)), VEHICLE)

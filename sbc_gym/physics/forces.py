"""The force and torque on a drone in one substep. Every simulated backend, and the emulator, flies this same code."""

from sbc_gym.physics.air import drag, ground_gain
from sbc_gym.physics.geometry import UP
from sbc_gym.physics.lanes import Value, vector, where
from sbc_gym.physics.mellinger import throttles
from sbc_gym.physics.state import Drone

LEAST_THRUST = 1e-12
"""Newtons under which a motor has stopped. Its thrust would otherwise decay into subnormal numbers, which are slow."""


def wrench(drone: Drone, attitude: Value) -> tuple[Value, Value]:
    """Run the controller and the motors of a drone whose rotation matrix is `attitude`.

    Returns the force in the world frame without gravity, N, and the torque in the body frame, N·m.
    """
    a, b, c, d = drone.motors = vector(*map(_spin, [drone] * 4, throttles(drone), drone.motors, drone.strength))
    thrust = (a + b + c + d) * (1.0 + drone.ground_effect * ground_gain(drone.position[2]))
    forward, left = drone.center_of_mass
    torque = vector(
        drone.arm * (c + d - a - b) - left * thrust,
        drone.arm * (b + c - a - d) + forward * thrust,
        drone.torque_ratio * (b + d - a - c),
    )
    return attitude @ (drag(drone, attitude) + UP * thrust) - UP * drone.downwash, torque


def _spin(drone: Drone, throttle: Value, thrust: Value, strength: Value) -> Value:
    """Move one motor's thrust toward its command, with a first-order lag."""
    wanted = throttle * drone.max_thrust
    wanted = where(wanted >= drone.min_thrust, wanted * strength, 0.0)
    thrust += drone.motor_response * (wanted - thrust)
    return where(thrust > LEAST_THRUST, thrust, 0.0)

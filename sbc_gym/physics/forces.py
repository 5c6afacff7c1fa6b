"""The force and torque on a drone in one substep. Every simulated backend flies this same code."""

from sbc_gym.physics.air import downwash, drag, ground_gain
from sbc_gym.physics.mellinger import Motors, throttles
from sbc_gym.physics.state import Axes, Drone, Drones, to_world
from shields.common import Vector, inlined
from shields.common.vectors import get, sub
from shields.model.flatness import GRAVITY


@inlined
def feel_wakes(team: Drones) -> None:
    """Set the downwash on each drone of one world. A wake's strength follows the thrust that makes it."""
    for i in range(len(team)):
        team[i].downwash = 0.0
    for i in range(len(team)):
        for j in range(i + 1, len(team)):
            x, y, z = sub(get(team[i].position), get(team[j].position))
            force = downwash(abs(z), x * x + y * y)
            if force > 0.0:
                upper, lower = (team[i], team[j]) if z > 0.0 else (team[j], team[i])
                thrust = upper.motors[0] + upper.motors[1] + upper.motors[2] + upper.motors[3]
                lower.downwash += force * upper.wake * min(thrust / (upper.mass * GRAVITY), 1.0)


@inlined
def wrench(drone: Drone, axes: Axes) -> tuple[Vector, Vector]:
    """Run the controller and motors. Returns the world force without gravity, N, and the body torque, N·m."""
    command = throttles(drone, axes)
    thrust, torque = rotor_wrench(
        drone,
        (
            _spin(drone, 0, command[0]),
            _spin(drone, 1, command[1]),
            _spin(drone, 2, command[2]),
            _spin(drone, 3, command[3]),
        ),
    )
    thrust *= 1.0 + drone.ground_effect * ground_gain(drone.position[2])
    air = drag(drone, axes)
    force = to_world(axes, (air[0], air[1], air[2] + thrust))
    return (force[0], force[1], force[2] - drone.downwash), torque


@inlined
def rotor_wrench(drone: Drone, thrusts: Motors) -> tuple[float, Vector]:
    """Total thrust and body torque of four motors in the X layout."""
    a, b, c, d = thrusts
    return a + b + c + d, (
        drone.arm * (c + d - a - b),
        drone.arm * (b + c - a - d),
        drone.torque_ratio * (b + d - a - c),
    )


@inlined
def _spin(drone: Drone, motor: int, throttle: float) -> float:
    """Move one motor's thrust toward its command, with a first-order lag."""
    wanted = throttle * drone.max_thrust
    wanted = wanted * drone.strength[motor] if wanted >= drone.min_thrust else 0.0
    thrust = drone.motors[motor] + drone.motor_response * (wanted - drone.motors[motor])
    # Without the cut-off a stopped motor decays into subnormal numbers, which are very slow.
    drone.motors[motor] = thrust if thrust > 1e-12 else 0.0
    return thrust

"""The onboard controller: the Mellinger law, gains and mixer of the Crazyflie firmware, in right-handed body axes."""

from sbc_gym.physics.state import LEVEL, OFF, SUBSTEP, Axes, Drone
from shields.common import Vector, inlined
from shields.common.vectors import add, clamp, cross, dot, get, put, sub, unit
from shields.model.flatness import GRAVITY

# Position gains in newtons: P, D, I, and the integral's limit.
POSITION_GAINS = ((0.4, 0.2, 0.05, 2.0), (0.4, 0.2, 0.05, 2.0), (1.25, 0.4, 0.05, 0.4))
# Attitude gains in motor counts.
TILT_P, TILT_D, TILT_DD = 70_000.0, 20_000.0, 200.0
YAW_P, YAW_D, YAW_I, YAW_INTEGRAL_LIMIT = 60_000.0, 12_000.0, 500.0, 1500.0
MAX_MOMENT = 32_000.0
FULL_THROTTLE = 65_535.0

Motors = tuple[float, float, float, float]
"""Front right, rear right, rear left and front left."""


@inlined
def throttles(drone: Drone, axes: Axes) -> Motors:
    """Run the controller for one substep, and return each motor's command as a share of full thrust."""
    force = _force(drone, 0), _force(drone, 1), _force(drone, 2) + drone.controller_mass * GRAVITY
    if drone.mode == LEVEL:
        force = 0.0, 0.0, force[2]
    thrust = drone.counts_per_newton * dot(force, axes[2])
    roll, pitch, yaw = _moments(drone, axes, force)
    if drone.mode == OFF or not thrust > 0.0:
        put(drone.integral, (0.0, 0.0, 0.0))
        drone.yaw_integral = 0.0
        return 0.0, 0.0, 0.0, 0.0

    roll, pitch = roll / 2, pitch / 2
    a, b, c, d = -roll - pitch - yaw, -roll + pitch + yaw, roll + pitch - yaw, roll - pitch + yaw
    # When a motor would overflow, all four drop equally: attitude comes before height.
    thrust = min(thrust, FULL_THROTTLE - max(max(a, b), max(c, d)))
    share = 1 / FULL_THROTTLE
    return (thrust + a) * share, (thrust + b) * share, (thrust + c) * share, (thrust + d) * share


@inlined
def _force(drone: Drone, axis: int) -> float:
    """The force wanted along a world axis, without the weight."""
    p, d, i, limit = POSITION_GAINS[axis]
    offset = drone.setpoint[axis] - drone.position[axis] - drone.position_error[axis]
    drift = drone.setpoint[3 + axis] - drone.velocity[axis] - drone.velocity_error[axis]
    integral = clamp(drone.integral[axis] + offset * SUBSTEP, -limit, limit)
    drone.integral[axis] = integral
    return drone.controller_mass * drone.setpoint[6 + axis] + p * offset + d * drift + i * integral


@inlined
def _moments(drone: Drone, axes: Axes, force: Vector) -> Vector:
    x, y, z = axes
    z_goal = unit(force)
    y_goal = unit(cross(force, (drone.heading[0], drone.heading[1], 0.0)))
    x_goal = cross(y_goal, z_goal)
    # Twice the usual attitude error, as in the firmware.
    error = dot(z_goal, y) - dot(y_goal, z), dot(x_goal, z) - dot(z_goal, x), dot(y_goal, x) - dot(x_goal, y)
    slip = sub(get(drone.setpoint, 9), get(drone.rates))
    drone.yaw_integral = clamp(drone.yaw_integral - error[2] * SUBSTEP, -YAW_INTEGRAL_LIMIT, YAW_INTEGRAL_LIMIT)
    roll, pitch, yaw = add(
        (
            TILT_D * slip[0] - TILT_P * error[0],
            TILT_D * slip[1] - TILT_P * error[1],
            YAW_D * slip[2] - YAW_P * error[2],
        ),
        (
            TILT_DD / SUBSTEP * (slip[0] - drone.rate_error[0]),
            TILT_DD / SUBSTEP * (slip[1] - drone.rate_error[1]),
            YAW_I * drone.yaw_integral,
        ),
    )
    drone.rate_error[0], drone.rate_error[1] = slip[0], slip[1]
    return _limited(roll), _limited(pitch), _limited(yaw)


@inlined
def _limited(moment: float) -> float:
    return clamp(moment, -MAX_MOMENT, MAX_MOMENT)

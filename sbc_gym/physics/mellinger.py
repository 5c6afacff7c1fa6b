"""The onboard controller: the Mellinger law, gains and mixer of the Crazyflie firmware, in right-handed body axes."""

from sbc_gym.physics.geometry import cross, rotation, unit
from sbc_gym.physics.lanes import Value, clamp, maximum, minimum, vector, where
from sbc_gym.physics.state import LEVEL, OFF, SUBSTEP, Drone
from shields.model.flatness import GRAVITY

# Position gains in newtons: P, D, I, and the integral's limit.
POSITION_GAINS = ((0.4, 0.2, 0.05, 2.0), (0.4, 0.2, 0.05, 2.0), (1.25, 0.4, 0.05, 0.4))
# Attitude gains in motor counts.
TILT_P, TILT_D, TILT_DD = 70_000.0, 20_000.0, 200.0
YAW_P, YAW_D, YAW_I, YAW_INTEGRAL_LIMIT = 60_000.0, 12_000.0, 500.0, 1500.0
MAX_MOMENT = 32_000.0
FULL_THROTTLE = 65_535.0


def throttles(drone: Drone) -> Value:
    """Run the controller for one substep, on the drone's estimate of its state.

    Returns each motor's command as a share of full thrust: front right, rear right, rear left and front left.
    """
    axes = rotation(where(drone.filtered > 0, drone.estimated_quaternion, drone.quaternion)).T
    x, y, z = _force(drone)
    force = vector(*where(drone.mode == LEVEL, 0.0, vector(x, y)), z + drone.controller_mass * GRAVITY)
    thrust = drone.counts_per_newton * (force @ axes[2])
    roll, pitch, yaw = _moments(drone, axes, force)
    running = ~(drone.mode == OFF) & (thrust > 0.0)
    drone.integral, drone.yaw_integral = where(running, drone.integral, 0.0), where(running, drone.yaw_integral, 0.0)

    roll, pitch = roll / 2, pitch / 2
    a, b, c, d = -roll - pitch - yaw, -roll + pitch + yaw, roll + pitch - yaw, roll - pitch + yaw
    # When a motor would overflow, all four drop equally: attitude comes before height.
    thrust = minimum(thrust, FULL_THROTTLE - maximum(maximum(a, b), maximum(c, d)))
    return where(running, (thrust + vector(a, b, c, d)) * (1 / FULL_THROTTLE), 0.0)


def _force(drone: Drone) -> Value:
    """The force wanted in the world frame, without the weight."""
    p, d, i, limits = vector(*POSITION_GAINS).T
    position, velocity, acceleration, _ = drone.setpoint.reshape(4, 3)
    offset = (position - drone.position - drone.position_error) * drone.feedback
    drift = (velocity - drone.velocity - drone.velocity_error) * drone.feedback
    drone.integral = integral = vector(*map(clamp, drone.integral + offset * SUBSTEP, -limits, limits))
    return drone.controller_mass * acceleration + p * offset + d * drift + i * integral


def _moments(drone: Drone, axes: Value, force: Value) -> Value:
    """Roll, pitch and yaw moments, in motor counts."""
    x, y, z = axes
    z_goal = unit(force)
    y_goal = unit(cross(force, (*drone.heading, 0.0)))
    x_goal = cross(y_goal, z_goal)
    # Twice the usual attitude error, as in the firmware.
    error = vector(z_goal @ y - y_goal @ z, x_goal @ z - z_goal @ x, y_goal @ x - x_goal @ y)
    slip = drone.setpoint[9:] - drone.rates
    drone.yaw_integral = clamp(drone.yaw_integral - error[2] * SUBSTEP, -YAW_INTEGRAL_LIMIT, YAW_INTEGRAL_LIMIT)
    moments = vector(TILT_D, TILT_D, YAW_D) * slip - vector(TILT_P, TILT_P, YAW_P) * error
    moments += vector(*(TILT_DD / SUBSTEP * (slip[:2] - drone.rate_error)), YAW_I * drone.yaw_integral)
    drone.rate_error = slip[:2]
    return [clamp(moment, -MAX_MOMENT, MAX_MOMENT) for moment in moments]

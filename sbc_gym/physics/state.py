"""Everything about one simulated drone, as a record. A batch is a plain array (worlds, drones) of them."""

from math import sqrt
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sbc_gym.physics.settings import MAX_DELAY
from shields.common import Floats, Vector, inlined
from shields.common.vectors import put
from shields.model.integrator import PERIOD

SUBSTEPS = 10
SUBSTEP = PERIOD / SUBSTEPS
"""The firmware's controller runs at 500 Hz, and so does the physics."""

PACKET = 12
"""Numbers in a setpoint: position, velocity, acceleration and body rates."""
QUEUE = round(MAX_DELAY / PERIOD) + 1

OFF, TRACK, LEVEL = 0, 1, 2
"""Modes: motors off; follow the setpoint; hold its height and stay level, as the firmware does when setpoints stop."""
NOTHING, FLOOR, OBSTACLE, MOVER = -1, -2, -3, -2000
"""Values of `touching` other than a drone's index. Obstacle `k` is `OBSTACLE - k`, and mover `k` is `MOVER - k`."""

STATES = 9
"""Of the Kalman filter: position, velocity in the body frame, and attitude error."""
READING = 10
"""Numbers in a reading of the positioning system: position, velocity in the body frame, and quaternion."""

FLIGHT_FIELDS: list[Any] = [
    # What a loop over pairs needs comes first. The separation is the least of the last period's substeps.
    ("position", float, 3),
    ("separation", float),
    ("downwash", float),
    # Rates are in the body frame; the quaternion is x, y, z, w.
    ("quaternion", float, 4),
    ("velocity", float, 3),
    ("rates", float, 3),
    ("motors", float, 4),
    # The worst of the last period's substeps. Like the separation, it is in the region's norm.
    ("tracking_error", float),
    # The onboard controller.
    ("setpoint", float, PACKET),
    ("integral", float, 3),
    ("yaw_integral", float),
    ("rate_error", float, 2),
    # What the state estimate adds to the truth.
    ("position_error", float, 3),
    ("velocity_error", float, 3),
]
"""What changes within a period."""

PERIOD_FIELDS: list[Any] = [
    ("mode", np.int64),
    # 0 for an axis on which the controller only feeds forward, as for a setpoint of tilt and thrust.
    ("feedback", float, 3),
    ("heading", float, 2),
    ("controller_mass", float),
    ("counts_per_newton", float),
    ("filtered", np.int64),
    # The true vehicle and its air.
    ("mass", float),
    ("inertia", float, 3),
    ("center_of_mass", float, 2),
    ("arm", float),
    ("torque_ratio", float),
    ("min_thrust", float),
    ("max_thrust", float),
    ("strength", float, 4),
    ("motor_response", float),
    ("drag", float, 2),
    ("ground_effect", float),
    ("wake", float),
    ("wind", float, 3),
    ("gust", float, 3),
    # The next setpoint, and the substep in which it arrives.
    ("arriving", float, PACKET),
    ("arrival", float),
    # The reference at the start of the period, from position to snap.
    ("reference", float, (5, 3)),
    # The hull can touch no floor, obstacle or mover while its centre is within `leeway` metres of `anchor`.
    ("anchor", float, 3),
    ("leeway", float),
]
"""What a period's substeps only read."""

FILTER_FIELDS: list[Any] = [
    # The estimate. Its velocity is in the body frame, and its covariance is the upper triangle.
    ("estimated_position", float, 3),
    ("estimated_velocity", float, 3),
    ("estimated_quaternion", float, 4),
    ("covariance", float, STATES * (STATES + 1) // 2),
    ("process_noise", float, STATES),
    ("filter_drag", float, 3),
    ("flying", float),
    # The inertial sensors' readings since the last prediction, and the states of their low-pass filters.
    ("gyro_sum", float, 3),
    ("accelerometer_sum", float, 3),
    ("gyro_memory", float, (2, 3)),
    ("accelerometer_memory", float, (2, 3)),
    ("last_velocity", float, 3),
    # What the positioning system saw in substep `sampled`.
    ("sample", float, READING),
    ("sampled", float),
    # White noise on top of the estimate.
    ("position_jitter", float, 3),
    ("velocity_jitter", float, 3),
]
"""What the substeps read and write while `filtered` is set."""

_BETWEEN_PERIODS: list[Any] = [
    # Disturbances. The delay is in substeps, and the queue holds the newest setpoint first.
    ("gust_size", float),
    ("turbulence_size", float),
    ("position_noise", float),
    ("velocity_noise", float),
    ("shared_gust", float, 3),
    ("own_gust", float, 3),
    ("random", np.uint64),
    ("delay", np.int64),
    ("touching", np.int64),
    # The positioning system. A variance is 0 for a state that is not measured, and `late` counts whole periods.
    ("positioning_on", np.int64),
    ("sensor_variance", float, STATES),
    ("slow_error", float, 3),
    ("slow_step", float, 3),
    ("slow_memory", float),
    ("late", np.int64),
    # The measurement that the filter takes next, and room for its working.
    ("reading", float, READING),
    ("reading_variance", float, STATES),
    ("correction", float, STATES),
    # The force and torque, as Bullet takes them.
    ("wrench", float, (2, 3)),
    ("samples", float, (QUEUE, READING)),
    ("queue", float, (QUEUE, PACKET)),
]

DRONE = np.dtype(FLIGHT_FIELDS + PERIOD_FIELDS + FILTER_FIELDS + _BETWEEN_PERIODS, align=True)

Drone = Any
"""One `DRONE` record inside compiled or traced code, where its fields are attributes."""
Filtering = Literal[True] | None
"""Whether a batch has Kalman filters. Given None, Numba leaves their code out and compiles much sooner."""
Drones = NDArray[np.void]
Axes = tuple[Vector, Vector, Vector]
"""The body's x, y and z axes in the world frame."""


@inlined
def axes_of(quaternion: Floats) -> Axes:
    """The axes of a body with this attitude."""
    x, y, z, w = quaternion[0], quaternion[1], quaternion[2], quaternion[3]
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)),
        (2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)),
        (2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)),
    )


@inlined
def point_thrust(drone: Drone, z: Vector) -> None:
    """Set the attitude whose thrust axis is the unit vector `z`, heading along +x: a roll, then a pitch."""
    level = sqrt(z[1] * z[1] + z[2] * z[2])
    cos_roll = z[2] / level if level > 0.0 else 1.0
    c1, s1 = sqrt(max(1 + cos_roll, 0.0) / 2), np.copysign(sqrt(max(1 - cos_roll, 0.0) / 2), -z[1])
    c2 = sqrt((1 + level) / 2)
    s2 = z[0] / (2 * c2)
    put(drone.quaternion, (s1 * c2, c1 * s2, s1 * s2))
    drone.quaternion[3] = c1 * c2

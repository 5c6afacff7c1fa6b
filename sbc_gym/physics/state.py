"""Everything about one simulated drone, as a record. A batch is a plain array (worlds, drones) of them."""

from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbc_gym.physics.settings import MAX_DELAY
from shields.common import Vector, inlined
from shields.common.vectors import dot, put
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

DRONE = np.dtype(
    [
        # The body. Rates are in the body frame; the quaternion is x, y, z, w.
        ("position", float, 3),
        ("quaternion", float, 4),
        ("velocity", float, 3),
        ("rates", float, 3),
        ("motors", float, 4),
        # What the state estimate adds to the truth.
        ("position_error", float, 3),
        ("velocity_error", float, 3),
        # The onboard controller.
        ("mode", np.int64),
        ("setpoint", float, PACKET),
        ("heading", float, 2),
        ("integral", float, 3),
        ("yaw_integral", float),
        ("rate_error", float, 2),
        ("controller_mass", float),
        ("counts_per_newton", float),
        # The true vehicle and its air.
        ("mass", float),
        ("inertia", float, 3),
        ("arm", float),
        ("torque_ratio", float),
        ("min_thrust", float),
        ("max_thrust", float),
        ("strength", float, 4),
        ("motor_response", float),
        ("drag", float, 2),
        ("ground_effect", float),
        ("wake", float),
        ("downwash", float),
        ("wind", float, 3),
        ("gust", float, 3),
        # The worst of the last period's substeps. Distances are in the region's norm.
        ("tracking_error", float),
        ("separation", float),
        ("touching", np.int64),
        # Disturbances. The delay is in substeps, and the queue holds the newest setpoint first.
        ("gust_size", float),
        ("position_noise", float),
        ("velocity_noise", float),
        ("random", np.uint64),
        ("delay", np.int64),
        ("queue", float, (QUEUE, PACKET)),
    ],
    align=True,
)

Drone = Any
"""One `DRONE` record inside compiled code, where its fields are attributes."""
Drones = NDArray[np.void]
Axes = tuple[Vector, Vector, Vector]
"""The body's x, y and z axes in the world frame."""


@inlined
def axes_of(drone: Drone) -> Axes:
    x, y, z, w = drone.quaternion[0], drone.quaternion[1], drone.quaternion[2], drone.quaternion[3]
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


@inlined
def to_body(axes: Axes, vector: Vector) -> Vector:
    return dot(axes[0], vector), dot(axes[1], vector), dot(axes[2], vector)


@inlined
def to_world(axes: Axes, vector: Vector) -> Vector:
    x, y, z = axes
    return dot((x[0], y[0], z[0]), vector), dot((x[1], y[1], z[1]), vector), dot((x[2], y[2], z[2]), vector)

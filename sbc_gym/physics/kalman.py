"""The firmware's state estimator: an error-state Kalman filter (Mueller, Hamer and D'Andrea, ICRA 2015).

Its states are the position, the velocity in the body frame, and a small attitude error. In flight it takes the sideways
specific force to be the drag that it was told of, which is none as shipped. It takes every measurement to be of the
present, and the controller sees its estimate unchanged between two updates.
"""

from collections.abc import Mapping

import numpy as np

from sbc_gym.physics.geometry import UP, cross, product, rotation, skew, turned
from sbc_gym.physics.lanes import Value, maximum, only_if, sqrt, traced, vector
from sbc_gym.physics.state import STATES, SUBSTEP, Drone
from shields.common import Floats, inlined
from shields.model.flatness import GRAVITY

PREDICT_EVERY = 5
"""Substeps: the filter predicts at 100 Hz."""
STEP = PREDICT_EVERY * SUBSTEP
PREDICTED_BEFORE = 4
"""Substeps from the last prediction to the end of a period, when a position comes. On a drone this phase drifts.

Ours is the worst for tracking, which is also the one that the traces of the real firmware show.
"""
GYRO_BAND, ACCELEROMETER_BAND = 80.0, 30.0
"""The firmware's low-pass filters, Hz."""
FIRMWARE_LOOP = 0.001
"""Seconds. The firmware adds process noise this often, as the square of a deviation times this time."""
LEAST_VARIANCE, MOST_VARIANCE = 1e-6, 100.0
RESET_VARIANCES = (MOST_VARIANCE, MOST_VARIANCE, 1.0, *[1e-4] * 6)

_UPPER = np.triu_indices(STATES)
_SQUARE = np.zeros((STATES, STATES), int)
"""`drone.covariance[_SQUARE]` is the whole matrix."""
_SQUARE[_UPPER] = _SQUARE.T[_UPPER] = range(len(_UPPER[0]))
DIAGONAL = _SQUARE.diagonal()
"""Where the variances are in a record's `covariance`."""


def set_parameters(drone: Drone, parameters: Mapping[str, float]) -> None:
    """Give a record's filter the firmware's `kalman.*` parameters, as named in `sensing.DEFAULTS`."""

    def each(*names: str) -> Floats:
        return np.array([parameters[f"kalman.{name}"] for name in names])

    velocity = each("pNAcc_xy", "pNAcc_xy", "pNAcc_z") * FIRMWARE_LOOP + each("pNVel")
    position = velocity * FIRMWARE_LOOP + each("pNPos")
    attitude = each("mNGyro_rollpitch", "mNGyro_rollpitch", "mNGyro_yaw") * FIRMWARE_LOOP + each("pNAtt")
    drone["process_noise"] = np.concatenate([position, velocity, attitude]) ** 2 * (STEP / FIRMWARE_LOOP)
    drone["filter_drag"] = each("dragB_x", "dragB_y", "dragB_z")


def restart(drone: Drone, position: Floats, yaw: float = 0.0) -> None:
    """Reset a record's filter, as `kalman.resetEstimation` does: at rest and level, at a position that it doubts."""
    drone["estimated_position"], drone["estimated_velocity"] = position, 0.0
    drone["estimated_quaternion"] = 0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2)
    drone["covariance"], drone["last_velocity"] = np.diag(RESET_VARIANCES)[_UPPER], drone["velocity"]
    drone["position_error"], drone["velocity_error"] = position - drone["position"], -drone["velocity"]


@inlined
def follow(drone: Drone, substep: int) -> None:
    """Run the filter after the body has moved through a period's `substep`, counted from 0."""
    _feel_motion(drone, substep)
    if (substep + 1 + PREDICTED_BEFORE) % PREDICT_EVERY == 0:
        _predict(drone)
    _publish(drone)


@traced
def correct(drone: Drone) -> None:
    """Update the estimate with each state of `reading` that has a `reading_variance`, one at a time."""
    reading, attitude = drone.reading, drone.estimated_quaternion
    # As in the firmware, the turn is found about the world's axes and applied about the body's.
    turn = product(reading[6:], attitude * (-1.0, -1.0, -1.0, 1.0))
    shift = reading[:6] - vector(*drone.estimated_position, *drone.estimated_velocity)
    drone.correction = 0.0
    for k, (error, variance) in enumerate(
        zip((*shift, *(turn[:3] * (2 / turn[3]))), drone.reading_variance, strict=True)
    ):
        with only_if(variance > 0.0):
            covariance, correction = drone.covariance, drone.correction
            row = covariance[_SQUARE[k]]
            gain = row * (1.0 / (row[k] + variance))
            drone.correction = correction + gain * (error - correction[k])
            drone.covariance = covariance - gain[_UPPER[0]] * row[_UPPER[1]]
    position, velocity, turn = drone.correction.reshape(3, 3)
    drone.estimated_position += position
    drone.estimated_velocity += velocity
    drone.estimated_quaternion = turned(attitude, turn / 2)
    _publish(drone)


@traced
def _feel_motion(drone: Drone, substep: Value) -> None:
    """Read the gyro and the accelerometer, and let the positioning system look if its moment has come."""
    attitude, velocity = rotation(drone.quaternion), drone.velocity
    force = ((velocity - drone.last_velocity) * (1 / SUBSTEP) + UP * GRAVITY) @ attitude
    # Taking gravity out lets the low-pass filter of a drone at rest start from zero.
    force, drone.accelerometer_memory = _low_pass(force - UP * GRAVITY, drone.accelerometer_memory, ACCELEROMETER_BAND)
    rates, drone.gyro_memory = _low_pass(drone.rates, drone.gyro_memory, GYRO_BAND)
    drone.gyro_sum += rates
    drone.accelerometer_sum += force
    drone.last_velocity = velocity
    with only_if(drone.sampled == substep):
        drone.sample = vector(*drone.position, *(velocity @ attitude), *drone.quaternion)


def _low_pass(value: Value, memory: Value, band: float) -> tuple[Value, Value]:
    """A substep of a second-order Butterworth filter that cuts off at `band` Hz: its output and its next memory."""
    k = np.tan(np.pi * band * SUBSTEP)
    scale = 1 / (1 + np.sqrt(2) * k + k * k)
    taken, first, second = value * (k * k * scale), 2 * (k * k - 1) * scale, (1 - np.sqrt(2) * k + k * k) * scale
    output = taken + memory[0]
    return output, vector(taken * 2 - output * first + memory[1], taken - output * second)


@traced
def _predict(drone: Drone) -> None:
    """Move the estimate on by `STEP`, with the mean of the inertial readings."""
    rates, sideways = drone.gyro_sum * (1 / PREDICT_EVERY), 1.0 - drone.flying
    force = drone.accelerometer_sum * vector(sideways, sideways, 1.0) * (1 / PREDICT_EVERY) + UP * GRAVITY
    drone.gyro_sum = drone.accelerometer_sum = 0.0
    attitude, velocity = rotation(drone.estimated_quaternion), drone.estimated_velocity
    drag, gravity = drone.filter_drag * drone.flying, attitude[2] * -GRAVITY

    drone.estimated_position += attitude @ (velocity * STEP + (force + gravity) * (STEP**2 / 2))
    drone.estimated_velocity += (force + gravity - cross(rates, velocity) - drag * velocity) * STEP
    half_turn = rates * (STEP / 2)
    drone.estimated_quaternion = turned(drone.estimated_quaternion, half_turn * (1.0 + half_turn @ half_turn / 3))

    none = np.zeros((3, 3))
    slopes = np.block(
        [
            [none, attitude, -attitude @ skew(velocity)],
            [none, -skew(rates) - np.diag(drag), skew(gravity)],
            [none, none, -skew(rates) / 2],
        ]
    )
    change = np.eye(STATES) + slopes * STEP
    spread = change @ drone.covariance[_SQUARE]
    covariance = vector(*(spread[i] @ change[j] for i, j in zip(*_UPPER, strict=True)))
    variances = covariance[DIAGONAL] + drone.process_noise
    covariance[DIAGONAL] = [maximum(variance, LEAST_VARIANCE) for variance in variances]
    drone.covariance = covariance
    # Scaling rows and columns alike bounds the variances of a filter with no positions, and leaves a covariance.
    with only_if(sum(variances) > MOST_VARIANCE):
        shrink = vector(*(sqrt(MOST_VARIANCE / maximum(variance, MOST_VARIANCE)) for variance in variances))
        drone.covariance = covariance * shrink[_UPPER[0]] * shrink[_UPPER[1]]


@traced
def _publish(drone: Drone) -> None:
    """Tell the controller and the policy how the estimate differs from the truth."""
    velocity = rotation(drone.estimated_quaternion) @ drone.estimated_velocity
    drone.position_error = drone.estimated_position + drone.position_jitter - drone.position
    drone.velocity_error = velocity + drone.velocity_jitter - drone.velocity

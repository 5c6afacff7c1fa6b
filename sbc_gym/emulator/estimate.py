"""What a drone believes of itself: its Kalman filter, as its parameters set it up. `physics.kalman` does the work."""

from collections.abc import Sequence
from math import asin, atan2, cos, isfinite, pi, sin, tau

import numpy as np

from sbc_gym.emulator.crtp import TICK
from sbc_gym.emulator.params import KALMAN, Params
from sbc_gym.physics import kalman
from sbc_gym.physics.positioning import equip, external_deviations, take_reading
from sbc_gym.physics.sensing import DEFAULTS
from sbc_gym.physics.settings import Sensing
from sbc_gym.physics.state import Drone
from shields.model.flatness import GRAVITY

MOST_POSITION, MOST_VELOCITY = 100.0, 10.0
"""The firmware resets a filter whose estimate passes these on any axis, in m and m/s."""


class Estimate:
    """SI units and right-handed axes. Rates are in the body frame.

    A drone with `mocap` learns its position from `fix` alone. Any other has the deck of its world's `sensing`, which
    is flawless if that is `exact`. Under the complementary estimator, the filter takes no positions at all.
    """

    def __init__(self, body: Drone, params: Params, mocap: bool) -> None:
        self._body, self._params, self._mocap = body, params, mocap
        self.external = [0.0] * 7
        """The last position and quaternion that were sent to it."""
        self._parameters: dict[str, float] = {}
        self._estimator = params["stabilizer.estimator"]
        self._true_velocity: list[float] = body["velocity"].tolist()
        if not body["filtered"]:
            equip(body, Sensing())
        self._reset()
        take_reading(body, (0.0,) * 7, (0.0,) * 9)  # It measures nothing, but is compiled before the clock runs.
        self.update(flying=False)

    def update(self, flying: bool) -> None:
        """Call once a tick, with whether the supervisor takes the drone to be flying."""
        body, params = self._body, self._params
        parameters = {name: params.get(name, default) for name, default in DEFAULTS.items()}
        if parameters != self._parameters:
            self._parameters = parameters
            kalman.set_parameters(body, parameters)
        switched, self._estimator = self._estimator != params["stabilizer.estimator"], params["stabilizer.estimator"]
        if params["kalman.resetEstimation"] or (switched and self._estimator == KALMAN) or not self._in_bounds():
            params["kalman.resetEstimation"] = 0
            self._reset()
        body["flying"], body["positioning_on"] = flying, self._estimator == KALMAN and not self._mocap

        before, self._true_velocity = self._true_velocity, body["velocity"].tolist()
        self.position: list[float] = (body["estimated_position"] + body["position_jitter"]).tolist()
        self.velocity: list[float] = (body["velocity"] + body["velocity_error"]).tolist()
        self.acceleration = [(new - old) * 1000 / TICK for new, old in zip(self._true_velocity, before, strict=True)]
        self.quaternion: list[float] = body["estimated_quaternion"].tolist()
        self.rates: list[float] = body["rates"].tolist()

    def fix(self, pose: Sequence[float]) -> None:
        """Take an external position, which a quaternion may follow, as being of the present."""
        self.external[: len(pose)] = pose
        if self._mocap and self._estimator == KALMAN and all(map(isfinite, pose)):
            take_reading(
                self._body, (*pose, 0.0, 0.0, 0.0, 1.0)[:7], external_deviations(self._parameters, len(pose) > 3)
            )

    @property
    def variances(self) -> list[float]:
        """Of the filter's nine states: position, velocity and attitude."""
        return self._body["covariance"][kalman.DIAGONAL].tolist()

    @property
    def angles(self) -> tuple[float, float, float]:
        """Roll, pitch and yaw, as estimated."""
        return angles_of(self.quaternion)

    @property
    def specific_force(self) -> tuple[float, float, float]:
        """The acceleration less gravity, in the world frame."""
        return self.acceleration[0], self.acceleration[1], self.acceleration[2] + GRAVITY

    @property
    def accelerometer(self) -> tuple[float, float, float]:
        """The specific force in the true body frame, in g."""
        (x, y, z), (roll, pitch, yaw) = self.specific_force, angles_of(self._body["quaternion"].tolist())
        x, y = turned(x, y, -yaw)
        z, x = turned(z, x, -pitch)
        y, z = turned(y, z, -roll)
        return x / GRAVITY, y / GRAVITY, z / GRAVITY

    def _in_bounds(self) -> bool:
        position, velocity = self._body["estimated_position"].tolist(), self._body["estimated_velocity"].tolist()
        return all(abs(p) <= MOST_POSITION and abs(v) <= MOST_VELOCITY for p, v in zip(position, velocity, strict=True))

    def _reset(self) -> None:
        start = np.nan_to_num(
            [self._params[f"kalman.initial{name}"] for name in ("X", "Y", "Z", "Yaw")], posinf=0, neginf=0
        )
        kalman.restart(self._body, start[:3], start[3])


def angles_of(quaternion: Sequence[float]) -> tuple[float, float, float]:
    """The roll, pitch and yaw of a quaternion x, y, z, w."""
    x, y, z, w = quaternion
    pitch = asin(max(-1.0, min(2 * (w * y - x * z), 1.0)))
    return atan2(w * x + y * z, 0.5 - x * x - y * y), pitch, atan2(w * z + x * y, 0.5 - y * y - z * z)


def wrapped(angle: float) -> float:
    """The same angle, from -π to π."""
    return (angle + pi) % tau - pi


def turned(x: float, y: float, angle: float) -> tuple[float, float]:
    """A plane vector, turned anticlockwise by `angle`."""
    c, s = cos(angle), sin(angle)
    return c * x - s * y, s * x + c * y

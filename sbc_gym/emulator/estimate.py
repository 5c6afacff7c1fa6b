"""What a drone believes of itself. It is the truth plus an error, and no filter runs."""

from collections.abc import Sequence
from math import asin, atan2, cos, isfinite, pi, sin, tau

from sbc_gym.emulator.crtp import TICK
from sbc_gym.emulator.params import KALMAN, Params
from sbc_gym.physics.state import Drone
from shields.model.flatness import GRAVITY

RESET_VARIANCE, SETTLED_VARIANCE = 100.0, 1e-4
_SETTLING, _GROWTH = 0.85, 0.002
"""The variance's factor in a tick with position fixes, and its gain in a tick without."""
_FIX_LASTS, _FIX_WEIGHT = 250, 0.3


class Estimate:
    """SI units and right-handed axes. Rates are in the body frame."""

    def __init__(self, body: Drone, params: Params, mocap: bool) -> None:
        self._body, self._params, self._mocap = body, params, mocap
        self.external = [0.0] * 7
        """The last position and quaternion that were sent to it."""
        self.offset = [0.0] * 3
        """How far external positions, or the lack of them, have put the estimate from the truth."""
        self.variance, self._fix_age = SETTLED_VARIANCE, _FIX_LASTS
        self._true_velocity: list[float] = body["velocity"].tolist()
        if mocap:
            self._reset()
        self.update()

    def update(self) -> None:
        """Call once a tick."""
        if self._params["kalman.resetEstimation"]:
            self._params["kalman.resetEstimation"] = 0
            self._reset()
        if self._params["stabilizer.estimator"] == KALMAN:
            if self._mocap and self._fix_age >= _FIX_LASTS:
                self.variance = min(self.variance + _GROWTH, RESET_VARIANCE)
            else:
                self.variance = SETTLED_VARIANCE + _SETTLING * (self.variance - SETTLED_VARIANCE)
        self._fix_age += TICK

        body, before = self._body, self._true_velocity
        self._true_velocity = body["velocity"].tolist()
        self.position: list[float] = (body["position"] + body["position_error"] + self.offset).tolist()
        self.velocity: list[float] = (body["velocity"] + body["velocity_error"]).tolist()
        self.acceleration = [(new - old) * 1000 / TICK for new, old in zip(self._true_velocity, before, strict=True)]
        self.quaternion: list[float] = body["quaternion"].tolist()
        self.rates: list[float] = body["rates"].tolist()

    def fix(self, pose: Sequence[float]) -> None:
        """Take an external position, which a quaternion may follow."""
        self.external[: len(pose)] = pose
        if self._mocap and self._params["stabilizer.estimator"] == KALMAN and all(map(isfinite, pose)):
            weight = _FIX_WEIGHT if self._fix_age < _FIX_LASTS else 1.0
            for axis, true in enumerate(self._body["position"].tolist()):
                self.offset[axis] += weight * (pose[axis] - true - self.offset[axis])
            self._fix_age = 0

    @property
    def angles(self) -> tuple[float, float, float]:
        """Roll, pitch and yaw."""
        x, y, z, w = self.quaternion
        pitch = asin(max(-1.0, min(2 * (w * y - x * z), 1.0)))
        return atan2(w * x + y * z, 0.5 - x * x - y * y), pitch, atan2(w * z + x * y, 0.5 - y * y - z * z)

    @property
    def specific_force(self) -> tuple[float, float, float]:
        return self.acceleration[0], self.acceleration[1], self.acceleration[2] + GRAVITY

    @property
    def accelerometer(self) -> tuple[float, float, float]:
        """In the body frame, in g."""
        (x, y, z), (roll, pitch, yaw) = self.specific_force, self.angles
        x, y = turned(x, y, -yaw)
        z, x = turned(z, x, -pitch)
        y, z = turned(y, z, -roll)
        return x / GRAVITY, y / GRAVITY, z / GRAVITY

    def _reset(self) -> None:
        self.variance, self._fix_age = RESET_VARIANCE, _FIX_LASTS
        start = [self._params[f"kalman.initial{axis}"] for axis in "XYZ"]
        if self._mocap and all(map(isfinite, start)):
            self.offset = (start - self._body["position"]).tolist()


def wrapped(angle: float) -> float:
    return (angle + pi) % tau - pi


def turned(x: float, y: float, angle: float) -> tuple[float, float]:
    c, s = cos(angle), sin(angle)
    return c * x - s * y, s * x + c * y

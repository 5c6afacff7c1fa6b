"""From a setpoint of any kind to the full state that the physics' Mellinger controller flies."""

from math import cos, radians, sin, tan

from sbc_gym.emulator.estimate import Estimate, turned, wrapped
from sbc_gym.emulator.params import MELLINGER, Params
from sbc_gym.emulator.setpoints import ZERO, Hold, Setpoint
from sbc_gym.physics.mellinger import FULL_THROTTLE, POSITION_GAINS
from sbc_gym.physics.state import LEVEL, OFF, TRACK, Drone
from shields.model.flatness import GRAVITY

PID_SPEED, PID_TILT = 1.0, radians(20)
"""The PID controller's limits on each axis."""
_TURN_RATE = 2.0
"""rad/s toward a new heading. The Mellinger gains would spend all the thrust on a step."""
_LEASH = 0.1
"""How far the point that a velocity setpoint moves may get from the drone, m."""


class Controller:
    """Writes a body's `mode`, `setpoint`, `heading` and controller constants."""

    def __init__(self, body: Drone, params: Params, estimate: Estimate, tuning: tuple[float, float]) -> None:
        """`tuning` is the mass and the counts per newton of the controllers that have no such parameters."""
        self._body, self._params, self._estimate, self._tuning = body, params, estimate, tuning
        self._point, self._yaw = list(estimate.position), estimate.angles[2]
        body["mode"] = OFF

    @property
    def motors(self) -> list[float]:
        """In counts, from the thrust that each gives."""
        return (self._body["motors"] * (FULL_THROTTLE / self._body["max_thrust"])).tolist()

    @property
    def thrusting(self) -> bool:
        """Whether a motor runs."""
        return bool(self._body["mode"] != OFF and self._body["motors"].max() > 1e-3)

    def follow(self, setpoint: Setpoint, seconds: float) -> None:
        """Set the body up to fly `setpoint` for the next `seconds`."""
        body, estimate, params = self._body, self._estimate, self._params
        if setpoint.vertical is Hold.NOTHING and not setpoint.thrust:
            body["mode"], self._point, self._yaw = OFF, list(estimate.position), estimate.angles[2]
            return
        mellinger = params["stabilizer.controller"] == MELLINGER
        mass, counts = (params["ctrlMel.mass"], params["ctrlMel.massThrust"]) if mellinger else self._tuning
        if setpoint.yaw is None:
            self._yaw += setpoint.rates[2] * seconds
        elif mellinger:
            self._yaw = setpoint.yaw
        else:
            self._yaw += _within(wrapped(setpoint.yaw - self._yaw), 0.0, _TURN_RATE * seconds)
        mode = TRACK
        if setpoint.vertical is Hold.NOTHING:
            mass, counts = self._tuning
            state = self._by_thrust(setpoint, setpoint.thrust / counts / mass)
        elif mellinger:
            # Given anything but a position, the firmware's Mellinger stays level and holds the height field,
            # with no feed-forward.
            mode, push = (TRACK, setpoint.acceleration) if setpoint.horizontal is Hold.POSITION else (LEVEL, ZERO)
            state = [*setpoint.position, *setpoint.velocity, *push, *setpoint.rates]
            self._point = list(estimate.position)
        else:
            state = self._without_feed_forward(setpoint, seconds)
        vertical = setpoint.vertical is not Hold.NOTHING
        body["feedback"] = *[vertical and setpoint.horizontal is not Hold.NOTHING] * 2, vertical
        body["mode"], body["setpoint"], body["heading"] = mode, state, (cos(self._yaw), sin(self._yaw))
        body["controller_mass"], body["counts_per_newton"] = mass, counts

    def _by_thrust(self, setpoint: Setpoint, push: float) -> list[float]:
        """With no error left to correct, the controller gives just the acceleration that is fed forward."""
        self._body["integral"], self._point = 0.0, list(self._estimate.position)
        x, y, z = (push * part for part in self._thrust_axis(setpoint))
        return [*self._point, *self._estimate.velocity, x, y, z - GRAVITY, *setpoint.rates]

    def _without_feed_forward(self, setpoint: Setpoint, seconds: float) -> list[float]:
        estimate, wanted = self._estimate, list(setpoint.velocity)
        velocity, acceleration = list(ZERO), list(ZERO)
        if setpoint.horizontal is Hold.BODY_VELOCITY:
            wanted[:2] = turned(wanted[0], wanted[1], estimate.angles[2])
        for axis, hold in enumerate((setpoint.horizontal, setpoint.horizontal, setpoint.vertical)):
            here, speed, (p, d, _, _) = estimate.position[axis], estimate.velocity[axis], POSITION_GAINS[axis]
            if hold is Hold.POSITION:
                point = _within(setpoint.position[axis], here, PID_SPEED * d / p)
                if point != setpoint.position[axis]:
                    self._body["integral"][axis] = 0.0
            elif hold is Hold.NOTHING:
                lean = self._thrust_axis(setpoint)
                point, velocity[axis], self._body["integral"][axis] = here, speed, 0.0
                acceleration[axis] = GRAVITY * lean[axis] / max(lean[2], 0.1)
            else:
                point, velocity[axis] = _within(self._point[axis] + wanted[axis] * seconds, here, _LEASH), wanted[axis]
            self._point[axis] = point
            # Taking the excess force off the velocity goal keeps to the tilt limit.
            force = p * (point - here) + d * (velocity[axis] - speed)
            velocity[axis] -= (force - _within(force, 0.0, self._tuning[0] * GRAVITY * tan(PID_TILT))) / d
        return [*self._point, *velocity, *acceleration, 0.0, 0.0, setpoint.rates[2] if setpoint.yaw is None else 0.0]

    def _thrust_axis(self, setpoint: Setpoint) -> tuple[float, float, float]:
        roll, pitch = setpoint.tilt
        return *turned(cos(roll) * sin(pitch), -sin(roll), self._yaw), cos(roll) * cos(pitch)


def _within(value: float, centre: float, reach: float) -> float:
    return max(centre - reach, min(value, centre + reach))

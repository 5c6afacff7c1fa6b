"""Streamed setpoints, decoded into SI units and right-handed axes."""

from collections.abc import Sequence
from enum import Enum, auto
from math import atan2, isfinite, radians
from typing import NamedTuple

from sbc_gym.emulator.crtp import FailedAssert, read, read_exactly, unpack_quaternion

ZERO = (0.0, 0.0, 0.0)
MIN_THRUST, MAX_THRUST = 1000, 60_000

STOP_TYPE, CPPM, FULL_STATE, POSITION, MANUAL = 0, 3, 6, 7, 11
WORLD_VELOCITY, HEIGHT, CLIMB, HOVER = 8, 9, 4, 10
_LEGACY = {1: WORLD_VELOCITY, 2: HEIGHT, 5: HOVER}
"""Older types of the same packets, whose yaw rate turns the other way."""


class Hold(Enum):
    """What a setpoint asks of the horizontal axes, or of the vertical one."""

    POSITION = auto()
    VELOCITY = auto()
    BODY_VELOCITY = auto()
    NOTHING = auto()
    """The tilt is given instead, or the thrust."""


class Setpoint(NamedTuple):
    """The default is the firmware's null setpoint, which stops the motors."""

    horizontal: Hold = Hold.NOTHING
    vertical: Hold = Hold.NOTHING
    position: Sequence[float] = ZERO
    velocity: Sequence[float] = ZERO
    acceleration: Sequence[float] = ZERO
    rates: Sequence[float] = ZERO
    yaw: float | None = None
    """None turns at the yaw rate."""
    tilt: tuple[float, float] = (0.0, 0.0)
    """Roll and pitch."""
    thrust: float = 0.0
    """Motor counts."""


STOP = Setpoint()


class Unsupported(Exception):
    """A real Crazyflie would obey this packet, and the emulator cannot."""


def decode(payload: bytes) -> Setpoint:
    """A packet of port 7, channel 0. An unknown type is a stop, and so is a number that is not finite."""
    if not payload:
        raise FailedAssert("a setpoint is empty")
    kind, data = _LEGACY.get(payload[0], payload[0]), payload[1:]
    if kind == FULL_STATE:
        return _full_state(data)
    if kind == POSITION:
        *position, yaw = values = read("4f", data)
        return _if_finite(values, Setpoint(Hold.POSITION, Hold.POSITION, position, yaw=radians(yaw)))
    if kind in (WORLD_VELOCITY, HEIGHT, CLIMB, HOVER):
        values = read_exactly("4f", data, f"a setpoint of type {payload[0]}")
        return _if_finite(values, _assisted(kind, values, -1 if payload[0] in _LEGACY else 1))
    if kind == MANUAL:
        roll, pitch, turn, thrust, in_rates = read_exactly("3fHB", data, "a manual setpoint")
        if in_rates == 1:
            raise Unsupported("a manual setpoint in rate mode")
        return attitude(roll, pitch, turn, thrust)
    if kind == CPPM:
        raise Unsupported("a CPPM setpoint")
    return STOP


def attitude(roll: float, pitch: float, turn: float, thrust: float) -> Setpoint:
    """From degrees, degrees/s and motor counts, with the firmware's inverted pitch."""
    setpoint = Setpoint(rates=(0.0, 0.0, radians(turn)), tilt=(radians(roll), -radians(pitch)), thrust=thrust)
    return _if_finite((roll, pitch, turn), setpoint)


def _full_state(data: bytes) -> Setpoint:
    fields = read_exactly("9hI3h", data, "a full-state setpoint")
    state = [field / 1000 for field in fields]
    x, y, z, w = unpack_quaternion(fields[9])
    yaw = atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    return Setpoint(Hold.POSITION, Hold.POSITION, state[:3], state[3:6], state[6:9], state[10:], yaw)


def _assisted(kind: int, values: Sequence[float], sense: int) -> Setpoint:
    a, b, c, d = values
    if kind == WORLD_VELOCITY:
        return Setpoint(Hold.VELOCITY, Hold.VELOCITY, velocity=(a, b, c), rates=(0.0, 0.0, radians(sense * d)))
    if kind == HOVER:
        rates = 0.0, 0.0, radians(sense * c)
        return Setpoint(Hold.BODY_VELOCITY, Hold.POSITION, (0.0, 0.0, d), (a, b, 0.0), rates=rates)
    if kind == HEIGHT:
        return attitude(a, b, sense * c, 0)._replace(vertical=Hold.POSITION, position=(0.0, 0.0, d))
    return attitude(a, b, c, 0)._replace(vertical=Hold.VELOCITY, velocity=(0.0, 0.0, d))


def _if_finite(values: Sequence[float], setpoint: Setpoint) -> Setpoint:
    return setpoint if all(map(isfinite, values)) else STOP

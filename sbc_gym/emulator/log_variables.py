"""The log variables, in the firmware's units and with its signs."""

from collections.abc import Callable, Iterable, Sequence
from math import degrees
from typing import Protocol

from sbc_gym.emulator.battery import Battery
from sbc_gym.emulator.controller import Controller
from sbc_gym.emulator.crtp import pack_quaternion
from sbc_gym.emulator.estimate import Estimate
from sbc_gym.emulator.logs import Variable
from sbc_gym.emulator.setpoints import Setpoint
from sbc_gym.emulator.supervisor import Status
from shields.model.flatness import GRAVITY


class Logged(Protocol):
    """The parts of the firmware that its log variables read."""

    battery: Battery
    estimate: Estimate
    controller: Controller
    setpoint: Setpoint
    status: Status


VARIABLES: dict[str, Variable] = {}


def _one(name: str, layout: str, value: Callable[[Logged], float]) -> None:
    VARIABLES[name] = Variable(layout, value)


def _each(
    prefix: str, names: Iterable[str], layout: str, values: Callable[[Logged], Sequence[float]], scale: float = 1
) -> None:
    def part(k: int) -> Callable[[Logged], float]:
        return lambda cf: values(cf)[k] * scale

    for k, name in enumerate(names):
        _one(prefix + name, layout, part(k))


def _pitch_inverted(values: Sequence[float]) -> Sequence[float]:
    return values[0], -values[1], values[2]


_DEGREES, _ANGLES = degrees(1), ("roll", "pitch", "yaw")

_each("stateEstimate.", "xyz", "f", lambda cf: cf.estimate.position)
_each("stateEstimate.v", "xyz", "f", lambda cf: cf.estimate.velocity)
_each("stateEstimate.a", "xyz", "f", lambda cf: cf.estimate.acceleration, 1 / GRAVITY)
_each("stateEstimate.", _ANGLES, "f", lambda cf: _pitch_inverted(cf.estimate.angles), _DEGREES)
_each("stateEstimate.q", "xyzw", "f", lambda cf: cf.estimate.quaternion)

_each("stateEstimateZ.", "xyz", "h", lambda cf: cf.estimate.position, 1000)
_each("stateEstimateZ.v", "xyz", "h", lambda cf: cf.estimate.velocity, 1000)
_each("stateEstimateZ.a", "xyz", "h", lambda cf: cf.estimate.specific_force, 1000)
_one("stateEstimateZ.quat", "I", lambda cf: pack_quaternion(cf.estimate.quaternion))
_each("stateEstimateZ.rate", ("Roll", "Pitch", "Yaw"), "h", lambda cf: _pitch_inverted(cf.estimate.rates), 1000)

_each("stabilizer.", _ANGLES, "f", lambda cf: _pitch_inverted(cf.estimate.angles), _DEGREES)
_one("stabilizer.thrust", "f", lambda cf: sum(cf.controller.motors) / 4)
_each("gyro.", "xyz", "f", lambda cf: cf.estimate.rates, _DEGREES)
_each("acc.", "xyz", "f", lambda cf: cf.estimate.accelerometer)
_each("motor.m", "1234", "H", lambda cf: cf.controller.motors)
_one("range.zrange", "H", lambda cf: max(cf.estimate.position[2], 0) * 1000)

_each("ctrltarget.", "xyz", "f", lambda cf: cf.setpoint.position)
_each("ctrltarget.v", "xyz", "f", lambda cf: cf.setpoint.velocity)
_each("ctrltarget.a", "xyz", "f", lambda cf: cf.setpoint.acceleration)

_each("kalman.state", "XYZ", "f", lambda cf: cf.estimate.position)
_each("kalman.var", "XYZ", "f", lambda cf: cf.estimate.variances)
_each("kalman.varP", "XYZ", "f", lambda cf: cf.estimate.variances[3:])
_each("locSrv.", ("x", "y", "z", "qx", "qy", "qz", "qw"), "f", lambda cf: cf.estimate.external)
_each("ext_pos.", "XYZ", "f", lambda cf: cf.estimate.external)

_one("pm.vbat", "f", lambda cf: cf.battery.volts)
_one("pm.vbatMV", "H", lambda cf: cf.battery.volts * 1000)
_one("pm.batteryLevel", "B", lambda cf: cf.battery.level)
_one("pm.state", "b", lambda cf: cf.battery.state)

_one("supervisor.info", "H", lambda cf: cf.status)
_one("sys.canfly", "B", lambda cf: Status.CAN_FLY in cf.status)
_one("sys.isFlying", "B", lambda cf: Status.FLYING in cf.status)
_one("sys.isTumbled", "B", lambda cf: Status.TUMBLED in cf.status)
_one("radio.rssi", "B", lambda cf: 40)

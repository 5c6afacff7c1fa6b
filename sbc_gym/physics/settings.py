"""Settings of the physical world: the vehicle, the air, and what varies between episodes."""

from math import degrees, radians
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from shields.common.settings import NonNegative, Positive, Settings
from shields.model.envelope import Effort
from shields.space.region import Region

TOUCH_DISTANCE = 0.14
"""Two Crazyflies cannot touch while their centres are this many metres apart."""
MAX_DELAY = 0.1


def tracking_allowance(region: Region) -> float:
    """The tracking error, in the region's norm, up to which safe references mean bodies that cannot touch."""
    return (region.distance - TOUCH_DISTANCE) / 2


class Vehicle(Settings):
    """A Crazyflie 2.x with 2.1+ propellers, unless changed. SI units, but for the tilt."""

    format: Literal[1] = 1
    mass: Annotated[float, Field(ge=0.01, le=0.2)] = 0.0318
    inertia: tuple[Positive, Positive, Positive] = (16.8e-6, 16.8e-6, 29.8e-6)
    arm: Positive = 0.0325
    """From the centre to a motor, along x or y."""
    min_thrust: NonNegative = 0.0128
    """Of one motor. A smaller command gives no thrust."""
    max_thrust: Positive = 0.12
    torque_ratio: Positive = 0.00699
    """A motor's yaw torque for each newton of thrust."""
    motor_lag: Annotated[float, Field(gt=0, le=0.5)] = 0.06
    drag: tuple[NonNegative, NonNegative] = (0.0135, 0.0168)
    """Force for each m/s of air speed, across and along the thrust axis."""
    max_tilt: Annotated[float, Field(gt=0, lt=90)] = 45.0
    """Degrees."""
    max_rate: Positive = 10.0
    """Of roll and pitch together."""

    @property
    def counts_per_newton(self) -> float:
        """The firmware's `ctrlMel.massThrust`, whose default suits motors of 0.12 N."""
        return 132_000 * 0.12 / self.max_thrust

    @property
    def limits(self) -> Effort:
        """The most the vehicle can give of each quantity, taken one at a time."""
        swing = 2 * (self.max_thrust - self.min_thrust)
        thrust = 4 * self.min_thrust, 4 * self.max_thrust
        return Effort(radians(self.max_tilt), *thrust, self.max_rate, swing * self.arm, swing * self.torque_ratio)

    def exceeded_by(self, effort: Effort) -> list[str]:
        """A phrase for each limit that `effort` passes. Yaw is left out: it moves neither the thrust nor the hull."""
        can = self.limits
        checks = [
            (effort.tilt <= can.tilt, f"a tilt of {degrees(effort.tilt):.0f}° (limit {self.max_tilt:g}°)"),
            (effort.max_thrust <= can.max_thrust, f"{effort.max_thrust:.3f} N of thrust (limit {can.max_thrust:.3g})"),
            (effort.min_thrust >= can.min_thrust, f"only {effort.min_thrust:.3f} N (least {can.min_thrust:.3g})"),
            (effort.rate <= can.rate, f"a body rate of {effort.rate:.1f} rad/s (limit {can.rate:g})"),
            (effort.torque <= can.torque, f"{effort.torque * 1e3:.1f} mN·m of torque (limit {can.torque * 1e3:.1f})"),
        ]
        return [phrase for within, phrase in checks if not within]


Breeze = Annotated[float, Field(ge=-50, le=50)]


class Air(Settings):
    """Which effects of the air act on the drones."""

    drag: bool = True
    ground_effect: bool = True
    downwash: bool = True
    wind: tuple[Breeze, Breeze, Breeze] = (0.0, 0.0, 0.0)
    """m/s. It acts through drag."""


class Sensing(Settings):
    """How a drone knows where it is. A name alone, such as `sensing: mocap`, stands for `kind`.

    With any kind but `exact`, the controller and the policy see the estimate of the firmware's Kalman filter.
    """

    kind: Literal["exact", "mocap", "lighthouse", "flow", "loco"] = "exact"
    age: Annotated[float, Field(ge=0, le=MAX_DELAY)] = 0.0
    """Seconds old that a measurement is when the filter takes it to be fresh."""
    noise: Annotated[float, Field(ge=0, le=10)] | None = None
    """Standard deviation of the slow position error on each axis, m. By default, what logs of that kind show."""
    tuned: bool = True
    """True: the filter as `sbc-gym fly` sets it up. False: as the firmware ships."""
    old_firmware: bool = False
    """Firmware from before 2026.04. Its filter cannot be told the drag, so `fly` tunes it in another way."""
    quaternions: bool = False
    """Whether motion capture gives the filter attitudes as well as positions."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.kind == "exact" and (self.age or self.noise):
            raise ValueError("exact sensing has no age or noise: choose another kind, such as mocap")
        if self.quaternions and self.kind != "mocap":
            raise ValueError(f"only mocap gives quaternions, and the kind is {self.kind}")
        return self

    @classmethod
    def _expand(cls, data: Any) -> Any:
        return {"kind": data} if isinstance(data, str) else data


def _pair(value: Any) -> Any:
    return (value, value) if isinstance(value, int | float) else value


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError(f"a range is [low, high], got {list(span)}")
    return span


_SPAN = BeforeValidator(_pair), AfterValidator(_ordered)
Factor = Annotated[float, Field(ge=0.1, le=10)]
Amount = Annotated[float, Field(ge=0, le=50)]
Delay = Annotated[float, Field(ge=0, le=MAX_DELAY)]
Offset = Annotated[float, Field(ge=0, le=0.02)]
Factors = Annotated[tuple[Factor, Factor], *_SPAN]
Amounts = Annotated[tuple[Amount, Amount], *_SPAN]


class Randomize(Settings):
    """Ranges `[low, high]`, drawn uniformly at each reset; one number is a fixed value. The controller is not told."""

    mass: Factors = (1.0, 1.0)
    """A factor for each drone, as are the next three."""
    inertia: Factors = (1.0, 1.0)
    motor_lag: Factors = (1.0, 1.0)
    drag: Factors = (1.0, 1.0)
    motor_strength: Factors = (1.0, 1.0)
    """A factor for each motor."""
    center_of_mass: Annotated[tuple[Offset, Offset], *_SPAN] = (0.0, 0.0)
    """Metres from the middle of the motors, in a random level direction, for each drone. Real ones have about 0.001."""
    wind: Amounts = (0.0, 0.0)
    """m/s of a level wind from a random direction, for each world, as are the rest."""
    gusts: Amounts = (0.0, 0.0)
    """Standard deviation of the wind on each axis, m/s."""
    turbulence: Amounts = (0.0, 0.0)
    """As `gusts`, but each drone has its own."""
    position_noise: Amounts = (0.0, 0.0)
    """Standard deviation of the state estimate that the controller and the policy see, m."""
    velocity_noise: Amounts = (0.0, 0.0)
    delay: Annotated[tuple[Delay, Delay], *_SPAN] = (0.0, 0.0)
    """Seconds that a setpoint takes to reach the drone."""

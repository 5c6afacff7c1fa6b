"""The certified shield's flight envelope, and the limits that it guarantees."""

from dataclasses import dataclass
from functools import lru_cache
from math import atan2, hypot
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from shields.common import Floats, InputError, unknown
from shields.common.settings import Settings
from shields.model.flatness import GRAVITY
from shields.model.integrator import PERIOD, advance
from shields.model.stop_point import stop_point

Speed = Annotated[float, Field(ge=0.001, le=30)]

PRESETS: dict[str, dict[str, Any]] = {
    "gentle": {"rate": 5.0, "speed": (0.7, 0.7, 0.5)},
    "default": {},
    "agile": {"rate": 4.0, "speed": (2.3, 2.3, 1.2)},
}


@dataclass(frozen=True)
class Effort:
    """Bounds on what a reference asks of a vehicle, through the flatness map."""

    tilt: float
    """rad."""
    min_thrust: float
    """N."""
    max_thrust: float
    """N."""
    rate: float
    """Size of the roll and pitch rates together, rad/s."""
    torque: float
    """Roll or pitch torque, N·m."""
    yaw_torque: float
    """N·m."""


class Envelope(Settings):
    """How fast a drone may go and how hard it brakes. In settings, a preset's name stands for its values."""

    rate: Annotated[float, Field(ge=0.5, le=50)] = 6.0
    """Braking rate, 1/s. A drone at speed `v` stops in about `3 v / rate` metres."""
    speed: tuple[Speed, Speed, Speed] = (1.2, 1.2, 1.0)
    """Bound on the stop point's velocity, and so on the drone's, along x, y and z in m/s."""

    @classmethod
    def preset(cls, name: str) -> "Envelope":
        """The envelope called `gentle`, `default` or `agile`. Any other `name` raises `InputError`."""
        return cls(**cls._expand(name))

    @classmethod
    def _expand(cls, data: Any) -> Any:
        if not isinstance(data, str):
            return data
        if data.strip().lower() not in PRESETS:
            raise InputError(unknown("envelope", data, PRESETS))
        return PRESETS[data.strip().lower()]

    def bounds(self, dt: float = PERIOD) -> Floats:
        """(4, 3): the most velocity, acceleration, jerk and snap on each axis, at any time after a start from rest."""
        return np.outer(_gains(self.rate, dt), self.speed)

    def effort(self, mass: float, inertia: ArrayLike, dt: float = PERIOD) -> Effort:
        """The most that any flight in this envelope asks of a vehicle. The derivation is in docs/safety.md.

        Args:
            mass: kg.
            inertia: (3,) principal moments, kg·m².
            dt: The shield's period, s.
        """
        _, acceleration, jerk, snap = self.bounds(dt)
        level, least = hypot(*acceleration[:2]), GRAVITY - acceleration[2]
        most, tilt = mass * hypot(level, GRAVITY + acceleration[2]), atan2(level, least)
        if least <= 0:
            return Effort(tilt, 0.0, most, np.inf, np.inf, np.inf)
        rate, lean = float(np.linalg.norm(jerk)) / least, acceleration[0] / least
        spin = float(np.linalg.norm(snap)) / least + rate**2 * (1 + lean)
        yaw_spin = spin * lean + rate**2 * (1 + lean**2) / 2
        x, y, z = np.asarray(inertia, dtype=float)
        torque = max(x, y) * spin + max(abs(z - y), abs(z - x)) * rate**2 * lean
        return Effort(tilt, mass * least, most, rate, torque, z * yaw_spin + abs(x - y) * rate**2 / 2)


@lru_cache(maxsize=64)
def _gains(rate: float, dt: float) -> tuple[float, float, float, float]:
    """The L1 gains from the stop point's velocity to velocity, acceleration, jerk and snap.

    Within a period the acceleration is a quadratic, bounded by its three Bernstein coefficients. Jerk is linear and
    snap constant, and velocity is an average of past inputs.
    """
    model, state, command = stop_point(rate, dt), np.zeros((4, 1)), np.ones(1)
    sums = np.zeros(4)
    for _ in range(int(50 / (rate * dt)) + 10):  # The response has then fallen below rounding.
        snap = model.snap(state, command)
        sums += np.abs([state[2, 0], state[2, 0] + state[3, 0] * dt / 2, state[3, 0], snap[0]])
        state, command = advance(state, snap, dt), np.zeros(1)
    return 1.0, float(max(sums[:2])), float(sums[2]), float(sums[3])

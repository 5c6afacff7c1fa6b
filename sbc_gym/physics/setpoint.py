"""From the reference to the full-state packet that a drone is sent."""

import numpy as np

from sbc_gym.physics.settings import Air, Vehicle
from sbc_gym.physics.state import PACKET
from shields.common import Floats, Vector, compiled, inlined
from shields.common.vectors import add, cross, dot, length, scale, store, unit
from shields.model.flatness import GRAVITY
from shields.model.integrator import PERIOD, advance_axis


class Setpoints:
    """Makes setpoints for a vehicle, the same for a simulated drone and a real one.

    A packet is held for a period, so it carries the reference of the period's middle, `latency` seconds later still
    if it is known to take that long to arrive. Its acceleration also covers the drag and the motors' lag.
    """

    def __init__(self, vehicle: Vehicle, air: Air, latency: float = 0.0) -> None:
        self.latency = latency
        self._drag = tuple(drag / vehicle.mass * air.drag for drag in vehicle.drag)
        self._lag = vehicle.motor_lag

    def __call__(self, reference: Floats, snap: Floats) -> Floats:
        """Position, velocity, acceleration and body rates (worlds, drones, 12), unrounded. Yaw and its rate are 0."""
        return _setpoints(reference, snap, PERIOD / 2 + self.latency, self._drag[0], self._drag[1], self._lag)


@inlined
def reference_at(state: Floats, snap: Floats, w: int, i: int, time: float) -> tuple[Vector, Vector, Vector, Vector]:
    """Position, velocity, acceleration and jerk of one drone of a batch, `time` into the period."""
    x = advance_axis(state[w, i, 0, 0], state[w, i, 1, 0], state[w, i, 2, 0], state[w, i, 3, 0], snap[w, i, 0], time)
    y = advance_axis(state[w, i, 0, 1], state[w, i, 1, 1], state[w, i, 2, 1], state[w, i, 3, 1], snap[w, i, 1], time)
    z = advance_axis(state[w, i, 0, 2], state[w, i, 1, 2], state[w, i, 2, 2], state[w, i, 3, 2], snap[w, i, 2], time)
    return (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2]), (x[3], y[3], z[3])


@inlined
def thrust_axis_and_rates(acceleration: Vector, jerk: Vector) -> tuple[Vector, Vector]:
    """The flatness map's thrust axis and body rates."""
    push = add(acceleration, (0.0, 0.0, GRAVITY))
    size = max(length(push), 1e-9)
    z = scale(push, 1 / size)
    y = unit((0.0, z[2], -z[1]))
    x = cross(y, z)
    roll = -dot(jerk, y) / size
    return z, (roll, dot(jerk, x) / size, roll * z[0] / max(x[0], 1e-9))


@compiled
def _setpoints(reference: Floats, snap: Floats, lead: float, across: float, along: float, lag: float) -> Floats:
    worlds, drones = reference.shape[:2]
    packets = np.empty((worlds * drones, PACKET))
    for w in range(worlds):
        for i in range(drones):
            position, velocity, acceleration, jerk = reference_at(reference, snap, w, i, lead)
            push, change = add(acceleration, scale(velocity, across)), add(jerk, scale(acceleration, across))
            z, rates = thrust_axis_and_rates(push, change)
            extra = (along - across) * dot(velocity, z) + lag * dot(change, z)
            row = w * drones + i
            store(packets, row, 0, position)
            store(packets, row, 3, velocity)
            store(packets, row, 6, add(push, scale(z, extra)))
            # Feeding the yaw rate forward spends the motors' headroom on a torque they can barely give.
            store(packets, row, 9, (rates[0], rates[1], 0.0))
    return packets.reshape(worlds, drones, PACKET)

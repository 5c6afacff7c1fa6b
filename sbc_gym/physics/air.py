"""What the air does to a drone: drag, ground effect and the downwash of others."""

from sbc_gym.physics.lanes import Value, maximum, minimum, only_if, traced, where
from sbc_gym.physics.state import Drone, Drones
from shields.common import inlined
from shields.model.flatness import GRAVITY

ROTOR_SPAN = 0.069
"""Radius of the disc that the four propellers sweep, m."""
WAKE_FORCE = 9.7e-3 * GRAVITY
WAKE_RADIUS, WAKE_ONSET, WAKE_DEPTH = 0.185, 0.04, 0.62
"""The wake's width, the gap in which it builds up, and the gap at which it has halved, m."""
LOWEST_GAIN_HEIGHT = 0.04
"""Metres under which the ground effect grows no more."""


def drag(drone: Drone, attitude: Value) -> Value:
    """Force in the body frame, N, linear in the air speed. `attitude` is the body's rotation matrix."""
    return drone.drag[[0, 0, 1]] * ((drone.wind + drone.gust - drone.velocity) @ attitude)


def ground_gain(height: Value) -> Value:
    """The share of thrust gained `height` metres over the floor: 1 / (1 - (R / 4z)²) - 1."""
    return (ROTOR_SPAN / 4) ** 2 / (maximum(height, LOWEST_GAIN_HEIGHT) ** 2 - (ROTOR_SPAN / 4) ** 2)


def downwash(gap: Value, offset_squared: Value) -> Value:
    """Downward force, N, on a drone `gap` metres under a hovering one and `sqrt(offset_squared)` to its side.

    A smooth fit to the Neural-Swarm2 model of real Crazyflies. It never exceeds 9.7 g, and is zero at equal heights.
    """
    across = maximum(1.0 - offset_squared / WAKE_RADIUS**2, 0.0) ** 4
    force = WAKE_FORCE * across * gap**2 / ((gap**2 + WAKE_ONSET**2) * (1.0 + (gap / WAKE_DEPTH) ** 4))
    return where(gap > 0.0, force, 0.0)


@inlined
def feel_wakes(team: Drones) -> None:
    """Set the downwash on each drone of one world, or of one block of worlds."""
    for i in range(len(team)):
        clear_wake(team[i])
    for i in range(len(team)):
        for j in range(i + 1, len(team)):
            add_wake(team[i], team[j])


@traced
def clear_wake(drone: Drone) -> None:
    """Forget the downwash on a drone."""
    drone.downwash = 0.0


@traced
def add_wake(first: Drone, second: Drone) -> None:
    """Add the upper drone's downwash to the lower's. A wake's strength follows the thrust that makes it."""
    x, y, z = first.position - second.position
    with only_if(x * x + y * y < WAKE_RADIUS**2):
        force = downwash(abs(z), x * x + y * y)
        for upper, lower, is_so in ((first, second, z > 0.0), (second, first, z < 0.0)):
            with only_if(is_so):
                lower.downwash += force * upper.wake * minimum(sum(upper.motors) / (upper.mass * GRAVITY), 1.0)

"""What the air does to a drone: drag, ground effect and the downwash of others."""

from sbc_gym.physics.state import Axes, Drone, to_body
from shields.common import Vector, inlined
from shields.common.vectors import add, get, sub
from shields.model.flatness import GRAVITY

ROTOR_SPAN = 0.069
"""Radius of the disc that the four propellers sweep, m."""
WAKE_FORCE = 9.7e-3 * GRAVITY
WAKE_RADIUS, WAKE_ONSET, WAKE_DEPTH = 0.185, 0.04, 0.62


@inlined
def drag(drone: Drone, axes: Axes) -> Vector:
    """Force in the body frame, N, linear in the air speed."""
    flow = to_body(axes, sub(add(get(drone.wind), get(drone.gust)), get(drone.velocity)))
    return drone.drag[0] * flow[0], drone.drag[0] * flow[1], drone.drag[1] * flow[2]


@inlined
def ground_gain(height: float) -> float:
    """The share of thrust gained near the floor: 1 / (1 - (R / 4z)²) - 1, held constant under 4 cm."""
    return (ROTOR_SPAN / 4) ** 2 / (max(height, 0.04) ** 2 - (ROTOR_SPAN / 4) ** 2)


@inlined
def downwash(gap: float, offset_squared: float) -> float:
    """Downward force, N, on a drone `gap` metres under a hovering one and `sqrt(offset_squared)` to its side.

    A smooth fit to the Neural-Swarm2 model of real Crazyflies. It never exceeds 9.7 g, and is zero at equal heights.
    """
    if gap <= 0.0 or offset_squared >= WAKE_RADIUS**2:
        return 0.0
    across = (1.0 - offset_squared / WAKE_RADIUS**2) ** 4
    return WAKE_FORCE * across * gap**2 / ((gap**2 + WAKE_ONSET**2) * (1.0 + (gap / WAKE_DEPTH) ** 4))

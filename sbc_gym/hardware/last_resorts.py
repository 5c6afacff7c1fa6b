"""The two ways in which a flight ends without the shield."""

import numpy as np

from sbc_gym.hardware.control_loop import ControlLoop
from shields import PERIOD

DESCENT, BELOW_FLOOR = 0.3, 0.05
"""The mean m/s of a drone that lands by itself, and the metres below the floor that it aims for."""
STOP_REPEATS, LAND_REPEATS = 25, 3
"""The firmware confirms no emergency stop, and ignores a landing while it flies one, so both are simply repeated."""


def stop_motors(loop: ControlLoop) -> None:
    """Send every drone the emergency stop."""
    loop.fault("stop", "a second Ctrl-C stopped the motors. Restart the drones before they fly again")
    for _ in range(STOP_REPEATS):
        for link in loop.backend.links:
            link.emergency_stop()
        loop.clock.sleep_until(loop.clock.now() + 2 * PERIOD)


def land_in_place(loop: ControlLoop, floor: float) -> None:
    """Have each drone's own commander land it straight down, and wait for that or for a second Ctrl-C."""
    seconds = 1 + max(loop.state[:, 0, 2].max() - floor, 0) / DESCENT
    for _ in range(LAND_REPEATS):
        for drone in np.flatnonzero(loop.backend.aloft).tolist():
            loop.backend.links[drone].land_onboard(floor - BELOW_FLOOR, seconds)
        loop.clock.sleep_until(loop.clock.now() + PERIOD)
    loop.onboard[:] = False
    loop.clock.wait_for(lambda: loop.interrupts.stop, seconds + 0.5)

"""A flight's movers. One with a `body` is measured by motion capture, and the others are simulated."""

import numpy as np

from sbc_gym.hardware.mocap import Mocap
from sbc_gym.scenarios.scenario import Scenario
from shields import InputError
from shields.common import Floats

UNSEEN_GUESS = 0.4
"""Seconds for which a mover that is out of view is taken to keep its velocity. Then it is taken to stand there."""
GROWTH_SPEED, MOST_GROWTH = 0.3, 0.5
"""Its radius then grows at this many m/s by this many metres, since it may have gone any way."""
FASTEST = 5.0
"""m/s. A measured velocity beyond this is a marker that jumped."""
_OUT_OF_THE_WAY = 10.0
"""Metres beyond the arena at which a measured mover is put until it has been measured."""


class MeasuredMovers:
    """The movers that have a `body`, if there is motion capture to measure them.

    Raises:
        InputError: A mover can be neither measured nor simulated, or real drones would not see a real one.
    """

    def __init__(self, scenario: Scenario, has_mocap: bool, emulated: bool) -> None:
        self._settings = scenario.movers
        self.bodies = {k: each.body for k, each in enumerate(scenario.movers) if each.body and has_mocap}
        """The name of each measured mover's body, by the mover's number."""
        for k, each in enumerate(scenario.movers):
            if each.body and not has_mocap and not (emulated and (each.waypoints or each.wander)):
                rehearsal = ", or give it `waypoints` or `wander` to rehearse with" if emulated else ""
                raise InputError(f"movers[{k}] is the motion capture body '{each.body}': pass --mocap{rehearsal}")
        self._aside = np.add(scenario.walls.high, _OUT_OF_THE_WAY)

    def place(self, movers: Floats, mocap: Mocap | None, now: float) -> None:
        """Write the rows of the measured ones among the packed `movers` (movers, 8), as they should be at `now`."""
        for k, name in self.bodies.items():
            if mocap is None or (sighting := (body := mocap.bodies[name]).last) is None:
                movers[k, :3] = self._aside
                continue
            settings, velocity, unseen = self._settings[k], body.velocity(), now - body.seen
            velocity *= FASTEST / max(float(np.linalg.norm(velocity)), FASTEST)
            centre = sighting.pose[:3] + velocity * min(now - sighting.time, UNSEEN_GUESS)
            if settings.height:  # Its markers may be at any height, on a hat or a belt, and it stands on the floor.
                centre[2], velocity[2] = max(settings.height / 2, centre[2] - settings.height / 2), 0.0
            growth = min(max(unseen - UNSEEN_GUESS, 0.0) * GROWTH_SPEED, MOST_GROWTH)
            movers[k, :7] = *centre, *(velocity * (not growth)), settings.radius + growth

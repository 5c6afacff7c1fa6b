"""Bringing a team down through the shield from wherever it is, whatever has gone wrong.

A drone that cannot be steered is marked in `Core.lost`. That makes it a mover, from which the shield backs the others
off. Their landing spots keep clear of every mover alike.
"""

import numpy as np

from agents.policies.scripted import toward
from sbc_gym.flights.record import Phase
from sbc_gym.hardware.airspace import PRESS, Airspace
from sbc_gym.hardware.control_loop import ControlLoop
from sbc_gym.hardware.phases import move_walls
from shields import PERIOD
from shields.common import Bools, Floats

FALLEN = 2.2
"""Seconds after it is found to be cut off, by which a streamed drone has stopped its motors."""
RECOVERY = 2.0
"""Seconds that a body beyond the control limit is given to come back, while the others move clear. Then it lands."""
STOPPED, LONGEST_BRAKING = 0.05, 1.5
"""After a fault the team brakes to this many m/s before it lands, for at most this many seconds."""
REVIEW, OVERDUE = 1.0, 30.0
"""Seconds after which the spots are chosen anew, and after which a landing is reported as stuck."""
OVER_SPOT, COMMITTED = 0.05, 0.15
"""Metres sideways within which a drone descends on its spot, and the height under which it keeps the spot."""
ON_FLOOR, NEAR_FLOOR = 0.008, 0.08
"""Metres above the floor."""
FLARE, BLIND_FLARE = 0.2, 0.4
"""m/s near the floor. A blind drone does not know just where that is, and drifts further the longer it takes."""
BLIND_NEAR_FLOOR = 0.25
DEPTH, UNSEEN_DEPTH, SINK = 0.05, 0.15, 0.1
"""Metres below the floor that a reference aims for, with telemetry and without, and m/s at which that then grows."""
MOST_PRESSED = 0.07
"""Metres of a reference below its body that overcome the ground effect."""


def land(loop: ControlLoop, airspace: Airspace) -> None:
    """Return when every drone is down, but for any that is cut off and hovers by itself."""
    move_walls(loop, airspace.whole)
    landing, began = _Landing(loop, airspace), loop.time
    while loop.faults and np.abs(loop.state[:, 1]).max() > STOPPED and loop.time < began + LONGEST_BRAKING:
        if landing.mark_lost().any() or loop.watch.blind.any():
            break
        loop.fly(Phase.BRAKING, None)
    loop.backend.floor_counts = False
    while (loop.backend.aloft & ~loop.onboard).any():
        if loop.time > began + OVERDUE:
            stuck = np.flatnonzero(loop.backend.aloft).tolist()
            loop.fault("landing", f"drones {stuck} have found no way down. Ctrl-C twice stops their motors")
        landing.fly()


class _Landing:
    """Each drone moves level to a spot of its own, and then straight down."""

    def __init__(self, loop: ControlLoop, airspace: Airspace) -> None:
        self._loop, self._airspace, count = loop, airspace, loop.core.drones
        self._spots = np.full((count, 2), np.nan)
        self._due: Bools = np.ones(count, dtype=bool)
        """Its spot is to be chosen, or chosen anew."""
        self._sinking, self._shunned = np.zeros((2, count), dtype=bool)
        self._depth, (self._still, self._astray_for) = np.full(count, DEPTH), np.zeros((2, count))
        self._reviewed, shield = loop.time, loop.core.scenario.shield
        self._pressed = min(MOST_PRESSED, 0.65 * shield.allowance * shield.region.z_scale)
        """It is well inside the allowance, so that pressing does not trip a strict monitor."""

    def mark_lost(self) -> Bools:
        """Tell the control step which drones (drones,) cannot be steered now, and return them."""
        loop, watch = self._loop, self._loop.watch
        back = loop.onboard & (watch.cut_off == 0) & ~watch.silent
        loop.onboard &= ~back
        loop.backend.streaming |= back
        self._astray_for += PERIOD * watch.astray
        # Once it must have fallen, a cut-off drone's reference lands all the same, in case only its answers are lost.
        loop.backend.adrift = (watch.cut_off > 0) & (watch.cut_off < FALLEN) & ~loop.onboard
        lost = loop.backend.adrift | loop.onboard | watch.failed | (watch.astray & (self._astray_for < RECOVERY))
        loop.core.lost[0] = lost
        return lost

    def fly(self) -> None:
        """Fly one period."""
        loop, watch, floor = self._loop, self._loop.watch, self._airspace.floor
        stops = loop.model.position(loop.state)
        self._choose_spot(stops, self.mark_lost())
        self._sinking |= np.abs(stops[:, :2] - self._spots).max(axis=1) < OVER_SPOT
        self._depth += SINK * PERIOD * ((loop.state[:, 0, 2] < floor) & loop.backend.aloft)
        self._depth = np.clip(self._depth, np.maximum(UNSEEN_DEPTH * watch.stale, PRESS * watch.blind), PRESS)
        envelope = loop.core.scenario.shield.envelope
        heights = np.where(self._sinking, floor - self._depth, stops[:, 2])
        flaring = stops[:, 2] < floor + np.where(watch.blind, BLIND_NEAR_FLOOR, NEAR_FLOOR)
        lowest = stops[:, 2] - np.where(watch.blind, BLIND_FLARE, FLARE) / envelope.rate
        heights[flaring] = np.maximum(heights, lowest)[flaring]
        targets = np.column_stack([np.where(np.isnan(self._spots), stops[:, :2], self._spots), heights])
        snap = toward(loop.state, targets, self._airspace.ferry)
        if watch.blind.any():  # Dead reckoning drifts with the square of the time, so these hurry.
            snap[watch.blind] = toward(loop.state, targets, envelope)[watch.blind]
        loop.fly(Phase.LANDING, snap)
        for drone in np.flatnonzero(loop.backend.aloft & self._down()).tolist():
            loop.touch_down(drone)

    def _choose_spot(self, stops: Floats, lost: Bools) -> None:
        """Choose one spot a period, the lowest drone's first, to keep the tick short."""
        loop, watch = self._loop, self._loop.watch
        # A blind drone drifts unseen. If all are blind, none can be steered clear of another.
        shunned = self._shunned | lost | (watch.blind & (loop.backend.aloft & ~watch.blind).any())
        if (shunned != self._shunned).any() or loop.time > self._reviewed + REVIEW:
            self._due |= loop.backend.aloft & (stops[:, 2] > self._airspace.floor + COMMITTED)
            self._shunned, self._reviewed = shunned, loop.time
        pinned = self._due & (lost | (watch.cut_off > 0) | ~loop.backend.aloft)
        self._spots[pinned], self._due[pinned] = stops[pinned, :2], False
        if not self._due.any():
            return
        drone = int(np.argmin(np.where(self._due, stops[:, 2], np.inf)))
        others = np.arange(len(stops)) != drone
        taken = self._spots[others & ~np.isnan(self._spots[:, 0])]
        bodies = np.where(lost[:, None, None], loop.core.estimate[0], loop.state[:, :2] * [[1], [0]])
        drones = np.column_stack([bodies.reshape(-1, 6), np.zeros((len(stops), 2))])[shunned & others]
        spot = self._airspace.landing_spot(stops[drone], taken, np.vstack([loop.core.movers[0], drones]))
        self._sinking[drone] &= np.abs(spot - stops[drone, :2]).max() < OVER_SPOT
        self._spots[drone], self._due[drone] = spot, False

    def _down(self) -> Bools:
        """(drones,) whose motors can stop."""
        loop, watch = self._loop, self._loop.watch
        reference = loop.state[:, 0, 2] - self._airspace.floor
        body = np.array([sample.position[2] for sample in loop.backend.latest]) - self._airspace.floor
        rising = np.array([sample.velocity[2] for sample in loop.backend.latest])
        self._still = (self._still + PERIOD) * ((np.abs(rising) < SINK / 2) & ((reference < 0) | watch.astray))
        pressed = (body - reference > self._pressed) & (rising > -SINK / 2)
        seen_down = (
            ((body < ON_FLOOR) & (reference < 0.01))
            | ((body < NEAR_FLOOR) & (reference < 0) & pressed)
            | ((body < NEAR_FLOOR) & watch.astray & (self._still > 0.5))
            # It stays put under a setpoint that asks for no thrust, so it rests on something.
            | ((reference < 0.01 - PRESS) & (self._still > 1.0))
        )
        # A blind drone's height may be wrong, but its accelerometer feels the floor stop it.
        felt_down = ((reference < BLIND_NEAR_FLOOR) & pressed) | (reference < 0.03 - PRESS)
        unseen_down = reference < -UNSEEN_DEPTH - 0.02
        return watch.failed | np.where(watch.stale, unseen_down, np.where(watch.blind, felt_down, seen_down))

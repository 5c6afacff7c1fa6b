"""Bringing a team down through the shield from wherever it is, whatever has gone wrong."""

import numpy as np

from agents.policies.scripted import toward
from sbc_gym.flights.record import Phase
from sbc_gym.hardware.airspace import PRESS, Airspace
from sbc_gym.hardware.control_loop import ControlLoop
from sbc_gym.hardware.phases import ferry_envelope, move_walls
from shields import PERIOD
from shields.common import Bools
from shields.model.stop_point import stop_point

FALLEN = 2.2
"""Seconds after it is found to be cut off, by which a streamed drone has stopped its motors."""
_STOPPED, _REPLAN, _OVERDUE = 0.05, 6.0, 30.0
_ON_FLOOR, _NEAR_FLOOR = 0.008, 0.08
_FLARE = 0.2
"""m/s over the last stretch."""
_DEPTH, _BLIND_DEPTH, _SINK = 0.05, 0.15, 0.1
"""Metres below the floor that a reference aims for, with telemetry and without, and m/s at which that then grows."""


def land(loop: ControlLoop, airspace: Airspace) -> None:
    """Returns when every drone is down, but for any that is cut off and hovers by itself."""
    move_walls(loop, airspace.whole)
    while loop.faults and np.abs(loop.state[:, 1]).max() > _STOPPED and not loop.watch.out_of_control.any():
        loop.fly(Phase.BRAKING, None)
    loop.backend.floor_counts = False
    landing, began = _Landing(loop, airspace), loop.time
    while (loop.backend.aloft & ~loop.onboard).any():
        if loop.time > began + _OVERDUE:
            stuck = np.flatnonzero(loop.backend.aloft).tolist()
            loop.fault("landing", f"drones {stuck} have found no way down. Ctrl-C twice stops their motors")
        landing.fly()


class _Landing:
    """Each drone moves level to a spot of its own, and then straight down."""

    def __init__(self, loop: ControlLoop, airspace: Airspace) -> None:
        self._loop, self._airspace, count = loop, airspace, loop.core.drones
        self._envelope = ferry_envelope(loop.core.scenario)
        self._model = stop_point(self._envelope.rate, PERIOD)
        self._targets, self._depth = self._model.position(loop.state), np.full(count, _DEPTH)
        self._placed, self._sinking, self._hazards = np.zeros((3, count), dtype=bool)
        shield = loop.core.scenario.shield
        self._pressed = min(0.07, 0.65 * shield.allowance * shield.region.z_scale)
        """Metres of a reference below its body that overcome the ground effect, and are well inside the allowance."""
        self._still, self._planned_at = np.zeros(count), loop.time

    def fly(self) -> None:
        loop, watch, floor = self._loop, self._loop.watch, self._airspace.floor
        back = loop.onboard & (watch.cut_off == 0) & ~watch.silent
        loop.onboard &= ~back
        loop.backend.streaming |= back
        self._plan()
        state, targets = loop.state, self._targets.copy()
        # A link that comes back must find its reference where the drone still is.
        waiting = loop.onboard | ((watch.cut_off > 0) & (watch.cut_off < FALLEN) & loop.backend.aloft)
        self._sinking |= self._placed & (np.abs(state[:, 0, :2] - targets[:, :2]).max(axis=1) < 0.05)
        self._depth += _SINK * PERIOD * ((state[:, 0, 2] < floor) & loop.backend.aloft)
        self._depth = np.clip(self._depth, _BLIND_DEPTH * watch.blind, PRESS)
        targets[self._sinking, 2] = floor - self._depth[self._sinking]
        stops = self._model.position(state)[:, 2]
        flaring = self._sinking & (stops < floor + _NEAR_FLOOR)
        targets[flaring, 2] = np.maximum(targets[:, 2], stops - _FLARE / self._envelope.rate)[flaring]
        loop.fly(Phase.LANDING, toward(state, targets, self._envelope), waiting | ~self._placed)
        for drone in np.flatnonzero(loop.backend.aloft & self._down()).tolist():
            loop.touch_down(drone)

    def _plan(self) -> None:
        """One spot a period, to keep the tick short. All are chosen anew after a new hazard, or if it takes long."""
        loop, watch = self._loop, self._loop.watch
        stops = self._model.position(loop.state)
        if (watch.out_of_control & ~self._hazards).any() or loop.time > self._planned_at + _REPLAN:
            self._hazards |= watch.out_of_control
            self._placed &= ~loop.backend.aloft | (stops[:, 2] < self._airspace.floor + 0.15)
            self._sinking &= self._placed
            self._planned_at = loop.time
        pinned = ~self._placed & ((watch.cut_off > 0) | ~loop.backend.aloft)
        self._targets[pinned], self._placed[pinned] = stops[pinned], True
        if not self._placed.all():
            drone = int(np.argmin(np.where(self._placed, np.inf, stops[:, 2])))
            others = [other for other in np.flatnonzero(self._hazards).tolist() if other != drone]
            hazards = [stops[other, None, :2] if loop.onboard[other] else watch.track(other) for other in others]
            spot = self._airspace.landing_spot(stops[drone], self._targets[self._placed, :2], hazards)
            self._targets[drone], self._placed[drone] = (*spot, stops[drone, 2]), True

    def _down(self) -> Bools:
        """Drones whose motors can stop."""
        loop, watch = self._loop, self._loop.watch
        reference = loop.state[:, 0, 2] - self._airspace.floor
        body = np.array([sample.position[2] for sample in loop.backend.latest]) - self._airspace.floor
        slow = np.array([abs(sample.velocity[2]) < _SINK / 2 for sample in loop.backend.latest])
        self._still = (self._still + PERIOD) * (slow & ((reference < 0) | watch.astray))
        seen_down = (
            ((body < _ON_FLOOR) & (reference < 0.01))
            | ((body < _NEAR_FLOOR) & (reference < 0) & (body - reference > self._pressed))
            | ((body < _NEAR_FLOOR) & watch.astray & (self._still > 0.5))
            # It stays put under a setpoint that asks for no thrust, so it rests on something.
            | ((reference < 0.01 - PRESS) & (self._still > 1.0))
        )
        return watch.failed | np.where(watch.blind, reference < -_BLIND_DEPTH - 0.02, seen_down)

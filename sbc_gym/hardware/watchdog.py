"""Noticing what goes wrong with the drones and their links. docs/flying.md has the table of responses."""

from collections.abc import Callable
from math import inf

import numpy as np

from sbc_gym.hardware.backend import Crazyflies
from sbc_gym.hardware.link import Link
from sbc_gym.hardware.mocap import Mocap
from sbc_gym.hardware.telemetry import Status
from shields import PERIOD
from shields.common import Bools, Floats

DOUBT, GIVE_UP = 0.2, 0.4
"""Seconds without news of a drone after which the team brakes, and after which it lands. At 0.5 s without a setpoint
the firmware levels out and drifts."""
LOW_VOLTS, LOW_SECONDS = 3.2, 1.0
"""Under load. It is the firmware's own level for a low battery, on which it takes no action."""
DRIFT = 1.5
"""Seconds of its last velocity that a drone out of control is expected to cover before it is down."""
ASTRAY = 3.0
"""Tracking allowances off its reference at which a body no longer counts as under control."""


class Watchdog:
    """Arrays have an entry for each drone, as of the last `look`."""

    def __init__(self, backend: Crazyflies, allowance: float, mocap: Mocap | None, report: Callable[[str, str], None]):
        """`report` is given a key that is the same for repeats of a fault, and its sentence."""
        self._backend, self._allowance, self._mocap, self._report = backend, allowance, mocap, report
        count = len(backend.links)
        self.in_doubt = False
        self.blind: Bools = np.zeros(count, dtype=bool)
        """Its telemetry is stale."""
        self.silent: Bools = np.zeros(count, dtype=bool)
        """It has answered nothing for a while, though it may not yet count as cut off."""
        self.cut_off: Floats = np.zeros(count)
        """Seconds for which it has been known that setpoints do not reach it, or 0."""
        self.failed: Bools = np.zeros(count, dtype=bool)
        """Its supervisor has stopped its motors."""
        self._hidden: Bools = np.zeros(count, dtype=bool)
        self._low_since, self._slack = [inf] * count, 2 * (backend.stride - 1) * PERIOD

    def look(self, due: float) -> None:
        """`due` is the tick's scheduled time, so that a stall of this computer is not blamed on the drones."""
        self.in_doubt = False
        for drone in np.flatnonzero(self._backend.aloft).tolist():
            link = self._backend.links[drone]
            for kind, words in self._link_faults(drone, link, due) | self._drone_faults(drone, link, due):
                self._report(f"{kind} {drone}", f"drone {drone} ({link.member.name}) {words}")

    @property
    def astray(self) -> Bools:
        return self._backend.drones["tracking_error"][0] > ASTRAY * self._allowance

    @property
    def out_of_control(self) -> Bools:
        # One that motion capture has lost drifts unseen. If it has lost all, none can be steered clear of another.
        adrift = self._hidden & (self._backend.aloft & ~self._hidden).any()
        return (self.cut_off > 0) | self.astray | self.failed | adrift

    def track(self, drone: int) -> Floats:
        """Points (8, 2) on the floor over which a drone may drift, from where it was last seen."""
        seen = self._backend.latest[drone]
        return seen.position[:2] + np.linspace(0, DRIFT, 8)[:, None] * seen.velocity[:2]

    def _link_faults(self, drone: int, link: Link, due: float) -> set[tuple[str, str]]:
        age, blocked = due - link.sampled - self._slack, due - link.outbox.busy_since
        self.in_doubt |= max(age, blocked) > DOUBT
        self.blind[drone], self.silent[drone] = age > GIVE_UP, due - link.heard > DOUBT
        if age > DOUBT:
            link.ask_status()
        fault = None
        if link.error or (self.blind[drone] and self.silent[drone]):  # On a radio, this blocks the sends too.
            fault = "link", f"lost its link: {link.error or f'nothing was heard for {GIVE_UP:g} s'}"
        elif blocked > GIVE_UP or (self.blind[drone] and blocked >= DOUBT):
            fault = "send", "has a blocked send: its link takes no setpoints"
        self.cut_off[drone] = self.cut_off[drone] + PERIOD if fault else 0.0
        if self.blind[drone] and not fault:
            fault = "telemetry", f"has stale telemetry: it answers, but has sent no state for {GIVE_UP:g} s"
        return {fault} if fault else set()

    def _drone_faults(self, drone: int, link: Link, due: float) -> set[tuple[str, str]]:
        faults, volts = set(), self._backend.latest[drone].volts
        low = volts < LOW_VOLTS and not self.blind[drone]
        self._low_since[drone] = min(self._low_since[drone], due) if low else inf
        if due - self._low_since[drone] >= LOW_SECONDS:
            faults.add(("battery", f"has a low battery: {volts:.2f} V"))
        if Status.CAN_FLY not in link.status:
            self.failed[drone] = True
            state = "crashed" if link.status & (Status.CRASHED | Status.TUMBLED) else "was disarmed"
            state = "is locked until it is restarted" if Status.LOCKED in link.status else state
            faults.add(("supervisor", f"{state}, and its motors are off"))
        if self._mocap and due - self._mocap.seen[drone] > GIVE_UP:
            self._hidden[drone] = True
            why = self._mocap.failure or f"no pose came for {GIVE_UP:g} s"
            faults.add(("mocap", f"was lost by motion capture: {why}"))
        return faults

"""Noticing what goes wrong with the drones, their links and motion capture. docs/flying.md lists the responses."""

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
"""Seconds without news of a drone or a mover after which the team brakes, and after which it lands. At 0.5 s without a
setpoint the firmware levels out and drifts."""
LOW_VOLTS, LOW_SECONDS = 3.2, 1.0
"""A battery is low after this long under the drone's own `pm.lowVoltage`, on which the firmware takes no action. The
volts are for a firmware without that parameter."""
_STOPPED_BY = {
    Status.DECK_FAULT: "has a faulty deck",
    Status.LOCKED: "is locked until it is restarted",
    Status.CRASHED | Status.TUMBLED: "crashed",
}


class Watchdog:
    """Arrays have an entry for each drone, as of the last `look`.

    Args:
        control_limit: Metres from its reference, in the region's norm, at which a body is out of control.
        report: Is given a key that is the same for repeats of a fault, and the fault's sentence.
    """

    def __init__(
        self, backend: Crazyflies, control_limit: float, mocap: Mocap | None, report: Callable[[str, str], None]
    ) -> None:
        self._backend, self._control_limit, self._mocap, self._report = backend, control_limit, mocap, report
        count = len(backend.links)
        self.in_doubt = False
        """Whether news of some drone or mover is overdue."""
        self.stale: Bools = np.zeros(count, dtype=bool)
        """Its telemetry has stopped."""
        self.silent: Bools = np.zeros(count, dtype=bool)
        """It has answered nothing for a while, though it may not yet count as cut off."""
        self.cut_off: Floats = np.zeros(count)
        """Seconds for which it has been known that setpoints do not reach it, or 0."""
        self.failed: Bools = np.zeros(count, dtype=bool)
        """Its supervisor has stopped its motors."""
        self.blind: Bools = np.zeros(count, dtype=bool)
        """Motion capture does not see it, so it flies by dead reckoning."""
        self._low_volts = [link.param("pm.lowVoltage", LOW_VOLTS) for link in backend.links]
        self._low_since, self._slack = [inf] * count, 2 * (backend.stride - 1) * PERIOD

    @property
    def astray(self) -> Bools:
        """Its body is beyond the control limit."""
        return self._backend.drones["tracking_error"][0] > self._control_limit

    def look(self, due: float) -> None:
        """Check everything. `due` is the tick's scheduled time, so that a stall of this computer blames no drone."""
        self.in_doubt = False
        for drone in np.flatnonzero(self._backend.aloft).tolist():
            link = self._backend.links[drone]
            for kind, words in self._link_faults(drone, link, due) + self._drone_faults(drone, link, due):
                self._report(f"{kind} {drone}", f"drone {drone} ({link.member.name}) {words}")
        if self._mocap:
            self._look_at_mocap(self._mocap, due)

    def _link_faults(self, drone: int, link: Link, due: float) -> list[tuple[str, str]]:
        age, blocked = due - link.sampled - self._slack, due - link.outbox.busy_since
        self.in_doubt |= max(age, blocked) > DOUBT
        self.stale[drone], self.silent[drone] = age > GIVE_UP, due - link.heard > DOUBT
        if age > DOUBT:
            link.ask_status()
        fault = None
        if link.error or (self.stale[drone] and self.silent[drone]):  # On a radio, this blocks the sends too.
            fault = "link", f"lost its link: {link.error or f'nothing was heard for {GIVE_UP:g} s'}"
        elif blocked > GIVE_UP or (self.stale[drone] and blocked >= DOUBT):
            fault = "send", "has a blocked send: its link takes no setpoints"
        self.cut_off[drone] = self.cut_off[drone] + PERIOD if fault else 0.0
        if self.stale[drone] and not fault:
            fault = "telemetry", f"has stale telemetry: it answers, but has sent no state for {GIVE_UP:g} s"
        return [fault] if fault else []

    def _drone_faults(self, drone: int, link: Link, due: float) -> list[tuple[str, str]]:
        faults, volts = [], self._backend.latest[drone].volts
        low = volts < self._low_volts[drone] and not self.stale[drone]
        self._low_since[drone] = min(self._low_since[drone], due) if low else inf
        if due - self._low_since[drone] >= LOW_SECONDS:
            faults.append(("battery", f"has a low battery: {volts:.2f} V"))
        if Status.CAN_FLY not in link.status:
            self.failed[drone] = True
            state = next((words for bits, words in _STOPPED_BY.items() if link.status & bits), "was disarmed")
            faults.append(("supervisor", f"{state}, and its motors are off"))
        return faults

    def _look_at_mocap(self, mocap: Mocap, due: float) -> None:
        """The drones come first among its bodies."""
        for k, (name, body) in enumerate(mocap.bodies.items()):
            is_drone, unseen = k < len(mocap.drones), due - body.seen
            if is_drone:
                self.blind[k] = unseen > GIVE_UP and self._backend.aloft[k]
                if not self._backend.aloft[k]:
                    continue
            self.in_doubt |= unseen > DOUBT
            if unseen > GIVE_UP:
                who = f"drone {k} ({name})" if is_drone else f"the mover {name}"
                self._report(f"mocap {name}", f"{who} was lost by motion capture: {mocap.why_unseen(name)}")

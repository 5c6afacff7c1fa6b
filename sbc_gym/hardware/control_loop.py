"""The 50 Hz loop around `Core.tick`: its schedule, its faults and its record."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sbc_gym.control.core import Core
from sbc_gym.flights.journal import Journal
from sbc_gym.flights.record import Phase
from sbc_gym.flights.recorder import Recorder
from sbc_gym.hardware.backend import Crazyflies
from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.interrupts import Interrupts
from sbc_gym.hardware.mocap import Mocap
from sbc_gym.hardware.telemetry import Status
from sbc_gym.hardware.watchdog import Watchdog
from sbc_gym.physics.state import FLOOR
from shields import PERIOD
from shields.common import Bools, Floats

HICCUP, STALL, LOST_TIME = 0.1, 0.3, 3.0
"""Seconds late. Missed periods are always flown, so the reference keeps to the clock. Beyond the first of these they
are flown braking, as a drone with an old setpoint does. Beyond the second the team lands. The third is the most that
is made up: streamed drones have locked by then."""
PING_EVERY = 5


class MotorsStopped(Exception):
    """The second Ctrl-C."""


class ControlLoop:
    def __init__(
        self,
        core: Core,
        backend: Crazyflies,
        clock: Clock,
        interrupts: Interrupts,
        mocap: Mocap | None,
        journal: Journal,
        say: Callable[[str], None],
    ) -> None:
        self.core, self.backend, self.say = core, backend, say
        self.watch = Watchdog(backend, core.scenario.shield.allowance, mocap, self.fault)
        self.recorder = Recorder(core, hardware=True)
        self.faults: dict[str, str] = {}
        self.late = 0.0
        """Seconds by which the period that is now due is behind its schedule."""
        self.onboard: Bools = np.zeros(core.drones, dtype=bool)
        """Drones that their own high-level commander flies."""
        self._clock, self.interrupts, self._journal = clock, interrupts, journal
        self._phase: Phase | None = None
        self._braking_until = 0.0
        journal.add(self.recorder.frames[0].tobytes())

    @property
    def time(self) -> float:
        return float(self.core.periods[0]) * PERIOD

    @property
    def state(self) -> Floats:
        """The reference (drones, 4, 3)."""
        return self.core.reference[0]

    def fault(self, kind: str, words: str) -> None:
        """Note the first fault of a kind. Every phase but the landing ends when there is one."""
        if kind not in self.faults:
            self.faults[kind] = words if words.startswith("at ") else f"at {self.time:.2f} s {words}"
            self._journal.add({"faults": list(self.faults.values())})
            self.say(f"Fault {self.faults[kind]}.")
            self.stream_every(1)  # A full radio drops the setpoints that it has no room for.

    def stream_every(self, periods: int) -> None:
        """A setpoint that is held for longer leads by more."""
        self.core.setpoints.latency += (periods - self.backend.stride) * PERIOD / 2
        self.backend.stride = periods

    def fly(
        self, phase: Phase, snap: Floats | None, hold: Bools | None = None, then: Callable[[], None] | None = None
    ) -> None:
        """Fly a period of `snap` (drones, 3), or of braking, call `then`, and return when the next period is due."""
        core, backend, streamed = self.core, self.backend, not self.onboard.all()
        if phase is not self._phase:
            self._phase = phase
            self.say(f"{self.time:6.2f} s  {phase.name.lower().replace('_', '-')}")
        doubtful = self.watch.in_doubt and phase is not Phase.LANDING
        if snap is None or (streamed and (doubtful or self.time < self._braking_until)):
            hold = np.ones(core.drones, dtype=bool)
        wanted = np.zeros((1, core.drones, 3)) if snap is None else snap[None]
        self.recorder.add(wanted, core.tick(wanted, hold))
        if then:
            then()
        self._record(self.recorder.frames[-1], phase)
        if reason := core.release(0):
            self.fault("tracking", reason)
        for drone, link in enumerate(backend.links):
            if (core.periods[0] + drone) % (PING_EVERY * backend.stride) == 0:
                link.ping()
                if not backend.aloft[drone] and not self.onboard[drone]:
                    link.rest()
        self._wait(streamed)

    def touch_down(self, drone: int) -> None:
        self.backend.streaming[drone] = self.backend.aloft[drone] = self.onboard[drone] = False
        self.backend.links[drone].rest()

    def _record(self, frame: Any, phase: Phase) -> None:
        frame["phase"], frame["tick_time"] = phase, self.backend.sent_at - self.backend.origin
        for drone in np.flatnonzero(self.watch.failed).tolist():
            if self.backend.links[drone].status & (Status.CRASHED | Status.LOCKED):
                frame["touching"][drone] = FLOOR
        self._journal.add(frame.tobytes())

    def _wait(self, streamed: bool) -> None:
        self._clock.sleep_until(self.backend.origin + self.time)
        self.late = self._clock.now() - self.backend.origin - self.time
        if self.interrupts.stop:
            raise MotorsStopped
        if self.interrupts.cause:
            self.fault("signal", f"the flight was interrupted by {self.interrupts.cause}")
        if streamed and self.late > HICCUP:
            self._braking_until = self.time + self.late
            if self.late > STALL:
                self.fault("late", f"a tick was {self.late:.2f} s late: this computer stalled")
            self.backend.origin += max(self.late - LOST_TIME, 0.0)
        self.watch.look(self.backend.origin + self.time)

"""The 50 Hz loop around `Core.tick`: its schedule, its faults and its record."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sbc_gym.control.core import Core
from sbc_gym.control.task_runner import TaskRunner
from sbc_gym.flights.record import Phase
from sbc_gym.flights.recorder import Recorder
from sbc_gym.hardware.backend import Crazyflies
from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.interrupts import Interrupts
from sbc_gym.hardware.logbook import Logbook
from sbc_gym.hardware.mocap import Mocap
from sbc_gym.hardware.movers import MeasuredMovers
from sbc_gym.hardware.telemetry import Status
from sbc_gym.hardware.watchdog import Watchdog
from sbc_gym.physics.state import FLOOR
from sbc_gym.scenarios.worlds import Worlds
from shields import PERIOD, Cause
from shields.common import Bools, Floats
from shields.model.stop_point import stop_point

HICCUP, STALL, LOST_TIME = 0.1, 0.3, 3.0
"""Seconds late. Missed periods are always flown, so the reference keeps to the clock. Beyond the first of these they
are flown braking, as a drone with an old setpoint does. Beyond the second the team lands. The third is the most that
is made up: streamed drones have locked by then."""
PING_EVERY = 5
"""Setpoints to a drone for each ping."""


class MotorsStopped(Exception):
    """A second Ctrl-C asks for the emergency stop."""


class _DeferringTask(TaskRunner):
    """Keeps an error of the task's `on_period` until the period, which has been flown by then, is on record."""

    error: Exception | None = None

    def advance(self, worlds: Worlds) -> None:
        try:
            super().advance(worlds)
        except Exception as error:
            self.error = error


class ControlLoop:
    """Flies the periods that the phases of a flight ask for, on time, and watches and records each."""

    def __init__(
        self,
        core: Core,
        backend: Crazyflies,
        clock: Clock,
        interrupts: Interrupts,
        mocap: Mocap | None,
        movers: MeasuredMovers,
        book: Logbook,
    ) -> None:
        self.core, self.backend, self.clock, self.interrupts = core, backend, clock, interrupts
        self.book, self._mocap, self._movers = book, mocap, movers
        core.task = self._task = _DeferringTask(core.scenario, 1, bool(movers.bodies))
        self.model = stop_point(core.scenario.shield.envelope.rate, PERIOD)
        self.watch = Watchdog(backend, core.scenario.shield.control_limit, mocap, self.fault)
        self.faults: set[str] = set()
        """The kinds of fault so far."""
        self.late = 0.0
        """Seconds by which the period that is now due is behind its schedule."""
        self.onboard: Bools = np.zeros(core.drones, dtype=bool)
        """Drones that their own high-level commander flies."""
        self._phase: Phase | None = None
        self._braking_until = 0.0
        self.place_movers(clock.now())
        self.recorder = Recorder(core, hardware=True)
        book.journal.add(self.recorder.frames[0].tobytes())

    @property
    def time(self) -> float:
        """Seconds since take-off began."""
        return float(self.core.periods[0]) * PERIOD

    @property
    def state(self) -> Floats:
        """The reference (drones, 4, 3)."""
        return self.core.reference[0]

    def fault(self, kind: str, words: str) -> None:
        """Note the first fault of a kind. Every phase but the landing ends when there is one."""
        if kind not in self.faults:
            self.faults.add(kind)
            self.book.fault(words if words.startswith("at ") else f"at {self.time:.2f} s {words}")
            self.stream_every(1)  # A full radio drops the setpoints that it has no room for.

    def stream_every(self, periods: int) -> None:
        """Send each drone a setpoint every so many periods. One that is held for longer leads by more."""
        self.core.setpoints.latency += (periods - self.backend.stride) * PERIOD / 2
        self.backend.stride = periods

    def place_movers(self, now: float) -> None:
        """Bring the measured movers up to the clock's `now`."""
        self._movers.place(self.core.movers[0], self._mocap, now)

    def fly(
        self,
        phase: Phase,
        snap: Floats | None,
        hold: Bools | None = None,
        then: Callable[[], None] | None = None,
        policy_seconds: float = 0.0,
    ) -> None:
        """Fly a period, and return when the next is due.

        Args:
            snap: (drones, 3) that is wanted. With None the team brakes, and the shield may still back drones off.
            hold: (drones,) that stay still.
            then: Is called as soon as the setpoints have gone.
            policy_seconds: For the record.
        """
        core, backend, streamed = self.core, self.backend, not self.onboard.all()
        if phase is not self._phase:
            self._phase = phase
            self.book.say(f"{self.time:6.2f} s  {phase.name.lower().replace('_', '-')}")
        doubtful = self.watch.in_doubt and phase is not Phase.LANDING
        braking = snap is None or (streamed and (doubtful or self.time < self._braking_until))
        wanted = self.model.brake(core.reference) if snap is None or braking else snap[None]
        core.task_running = phase is Phase.TASK and not braking
        if phase is not Phase.TASK:
            core.movers[..., 3:6] = 0.0  # The simulated ones stand still.
        self.place_movers(backend.origin + self.time)
        self._show_bodies()
        result = core.tick(wanted, ~backend.aloft if hold is None else hold | ~backend.aloft)
        if braking and phase in (Phase.TASK, Phase.BRAKING):  # A hover on the way there corrects nobody.
            result.causes |= Cause.HOLD
        self.place_movers(backend.origin + self.time)  # The record and the policy want them at the period's end.
        self.recorder.add(wanted, result, policy_seconds)
        if self._mocap and self._mocap.drones:
            aloft = backend.aloft[:, None]
            self._mocap.expect(backend.origin + self.time, self.state[:, 1] * aloft, self.state[:, 2] * aloft)
        self._record(self.recorder.frames[-1], phase)
        if error := self._task.error:
            self._task.error = None
            raise error
        if then:
            then()
        if reason := core.release(0):
            self.fault("tracking", reason)
        self._keep_in_touch()
        self._wait(streamed)

    def touch_down(self, drone: int) -> None:
        """Stop a drone's motors, and its setpoints."""
        self.backend.streaming[drone] = self.backend.aloft[drone] = self.onboard[drone] = False
        self.backend.links[drone].rest()

    def _show_bodies(self) -> None:
        """Write what the shield is to see of the drones that are not lost. The tick puts their estimates back."""
        bodies, steered = self.core.estimate[0], ~self.core.lost[0]
        bodies[steered, 1] = (self.state[:, 1] + self.backend.error_rates)[steered]
        # A body that cannot follow its reference must not widen a margin, or the shield would back it off for ever.
        bodies[steered & (self.onboard | ~self.backend.aloft)] = np.nan

    def _keep_in_touch(self) -> None:
        backend = self.backend
        for drone, link in enumerate(backend.links):
            if (self.core.periods[0] + drone) % (PING_EVERY * backend.stride) == 0:
                link.ping()
                if not backend.aloft[drone] and not self.onboard[drone]:
                    link.rest()

    def _record(self, frame: Any, phase: Phase) -> None:
        frame["phase"], frame["tick_time"] = phase, self.backend.sent_at - self.backend.origin
        for drone in np.flatnonzero(self.watch.failed).tolist():
            if self.backend.links[drone].status & (Status.CRASHED | Status.LOCKED):
                frame["touching"][drone] = FLOOR
        self.book.journal.add(frame.tobytes())

    def _wait(self, streamed: bool) -> None:
        self.clock.sleep_until(self.backend.origin + self.time)
        self.late = self.clock.now() - self.backend.origin - self.time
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

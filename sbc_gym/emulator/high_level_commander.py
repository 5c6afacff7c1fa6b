"""The high-level commander: take-off, landing, go-to and uploaded trajectories."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from sbc_gym.emulator import polynomials
from sbc_gym.emulator.crtp import EBUSY, ENOEXEC, read
from sbc_gym.emulator.estimate import wrapped
from sbc_gym.emulator.memory import Memory
from sbc_gym.emulator.params import Params
from sbc_gym.emulator.setpoints import STOP, Hold, Setpoint, Unsupported
from shields.common import Floats

SET_GROUP, OLD_TAKE_OFF, OLD_LAND, STOP_PLAN, OLD_GO_TO, OLD_START, DEFINE, TAKE_OFF, LAND = range(9)
TAKE_OFF_AT_SPEED, LAND_AT_SPEED, SPIRAL, GO_TO, START = range(9, 14)
TRAJECTORIES = 31
_REFUSED = 1


class Phase(Enum):
    """What the high-level commander is doing."""

    IDLE = auto()
    FLYING = auto()
    LANDING = auto()
    DISABLED = auto()
    """The plan gave a number that is not finite, and no setpoints come from it."""


class Planner:
    """Times are the firmware's milliseconds."""

    def __init__(self, params: Params, memory: Memory) -> None:
        self.phase = Phase.IDLE
        self._params, self._memory = params, memory
        self._defined: dict[int, tuple[int, int, int]] = {}
        self._here = np.zeros((4, 4))
        """Where a new plan starts: the last goal or, without a plan, the estimate."""
        self._curve = polynomials.between(self._here, self._here, 0.0)
        self._began, self._scale, self._reversed = 0, 1.0, False
        self._shift, self._turn = np.zeros(4), 0.0

    @property
    def active(self) -> bool:
        """Whether it is flying a plan."""
        return self.phase in (Phase.FLYING, Phase.LANDING)

    def finished(self, now: int) -> bool:
        """Whether the last plan's time is up at `now`."""
        return bool((now - self._began) / 1000 >= self._curve.duration * self._scale)

    def stop(self) -> None:
        """Drop the plan."""
        self.phase = Phase.IDLE

    def tell(self, position: Sequence[float], velocity: Sequence[float], yaw: float) -> None:
        """Give it the estimate from which its next plan starts."""
        self._here = np.array([[*position, yaw], [*velocity, 0.0], [0.0] * 4, [0.0] * 4])

    def setpoint(self, now: int) -> Setpoint | None:
        """The goal at `now`. An idle planner stops the motors."""
        if self.phase is Phase.LANDING and self.finished(now):
            self.stop()
        if not self.active:
            return STOP if self.phase is Phase.IDLE else None
        with np.errstate(all="ignore"):
            goal = self._goal(now)
        if not np.isfinite(goal).all():
            self.phase = Phase.DISABLED
            return None
        self._here = goal
        (*position, yaw), (*velocity, turn), acceleration, jerk = goal.tolist()
        rates = polynomials.body_rates(acceleration, jerk, yaw, turn)
        return Setpoint(Hold.POSITION, Hold.POSITION, position, velocity, acceleration[:3], rates, yaw)

    def command(self, request: bytes, now: int, can_fly: bool) -> int:
        """Obey a packet of port 8, and return its error code."""
        (command, group), data = read("BB", request), request[2:]
        if command == SET_GROUP:
            self._params["hlCommander.groupmask"] = group
            return 0
        if command == DEFINE:
            return self._define(*read("xBBBIB", request))
        if command > START:
            return ENOEXEC
        if command != STOP_PLAN and not can_fly:
            return EBUSY
        if group and not group & int(self._params["hlCommander.groupmask"]):
            return 0
        with np.errstate(all="ignore"):
            return self._move(command, data, now)

    def _move(self, command: int, data: bytes, now: int) -> int:
        if command == STOP_PLAN:
            self.stop()
            return 0
        if command == SPIRAL:
            raise Unsupported("a spiral")
        if command in (GO_TO, OLD_GO_TO):
            relative, linear, *goal, duration = read("??5f", data if command == GO_TO else data[:1] + b"\0" + data[1:])
            return self._go_to(np.array(goal), duration, relative, linear, now)
        if command in (START, OLD_START):
            return self._start(now, *read("???Bf", data if command == START else data[:1] + b"\0" + data[1:]))

        landing = command in (OLD_LAND, LAND, LAND_AT_SPEED)
        if self.phase is Phase.LANDING if landing else self.phase is not Phase.IDLE:
            return _REFUSED
        start, end = np.zeros((2, 4, 4))
        start[0] = end[0] = self._here[0]
        end[0, 2], yaw, keep_yaw, duration = self._vertical(command, data)
        end[0, 3] += 0.0 if keep_yaw else wrapped(yaw - start[0, 3])
        self._fly(polynomials.between(start, end, duration), now, Phase.LANDING if landing else Phase.FLYING)
        return 0

    def _vertical(self, command: int, data: bytes) -> tuple[float, ...]:
        """The height, yaw, whether to keep the yaw, and duration of a take-off or landing."""
        if command in (TAKE_OFF, LAND):
            return read("ff?f", data)
        if command in (OLD_TAKE_OFF, OLD_LAND):
            height, duration = read("ff", data)
            return height, 0.0, False, duration
        height, relative, yaw, keep_yaw, speed = read("f?f?f", data)
        sense, usual = (1, "hlCommander.vtoff") if command == TAKE_OFF_AT_SPEED else (-1, "hlCommander.vland")
        z = self._here[0, 2]
        height = z + sense * height if relative else height
        return height, yaw, keep_yaw, abs(height - z) / (speed if speed > 0 else self._params[usual])

    def _go_to(self, goal: Floats, duration: float, relative: bool, linear: bool, now: int) -> int:
        start, end = self._goal(now) if self.active else self._here.copy(), np.zeros((4, 4))
        start[3] = start[2, 3] = 0.0
        end[0] = start[0] + goal if relative else goal
        end[0, 3] = start[0, 3] + wrapped(end[0, 3] - start[0, 3])
        if linear:
            start[1] = end[1] = (end[0] - start[0]) / duration
            start[2] = 0.0
        self._fly(polynomials.between(start, end, duration), now)
        return 0

    def _define(self, number: int, location: int, kind: int, offset: int, count: int) -> int:
        if number >= TRAJECTORIES:
            return ENOEXEC
        self._defined.pop(number, None)
        if location == 1 and kind in (0, 1):
            self._defined[number] = kind, offset, count
        return 0

    def _start(self, now: int, relative: bool, relative_yaw: bool, backward: bool, number: int, scale: float) -> int:
        if number not in self._defined:
            return 0
        is_compressed, offset, count = self._defined[number]
        if is_compressed and (scale != 1 or backward):
            return ENOEXEC
        memory = bytes(self._memory[offset:])
        curve = polynomials.compressed(memory) if is_compressed else polynomials.uncompressed(memory, count)
        if curve is None or not scale > 0:
            raise Unsupported("a trajectory that is empty, overruns the memory or has no positive time scale")
        self._fly(curve, now)
        self._scale, self._reversed = scale, backward
        if relative:
            self._shift = self._here[0] - self._goal(now)[0]
            self._turn = wrapped(self._shift[3]) if relative_yaw and not (backward or is_compressed) else 0.0
            self._shift[3] = self._turn
        return 0

    def _fly(self, curve: polynomials.Curve, now: int, phase: Phase = Phase.FLYING) -> None:
        self.phase, self._curve, self._began = phase, curve, now
        self._scale, self._reversed, self._shift, self._turn = 1.0, False, np.zeros(4), 0.0

    def _goal(self, now: int) -> Floats:
        time, length = (now - self._began) / 1000 / self._scale, self._curve.duration
        goal = self._curve.at(max(length - time, 0.0) if self._reversed else min(time, length))
        pace = 0.0 if time > length else (-1 if self._reversed else 1) / self._scale
        goal *= pace ** np.arange(4.0)[:, None]
        if self._turn:
            # As in the firmware, the turn is about the trajectory's origin and not about its first point.
            c, s = np.cos(self._turn), np.sin(self._turn)
            goal[:, :2] = goal[:, :2] @ [[c, s], [-s, c]]
        goal[0] += self._shift
        return goal

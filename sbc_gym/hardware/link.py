"""One drone in flight: the commands that it is sent, which never wait, and what it reports."""

import struct
from collections import deque
from collections.abc import Callable, Sequence
from math import inf
from typing import Any

import numpy as np

from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.connection import Connection
from sbc_gym.hardware.fleet import Member
from sbc_gym.hardware.send_queue import SendQueue
from sbc_gym.hardware.telemetry import STATUS_BITS, VARIABLES, Sample, Status, Timing
from shields.common import require

SUPERVISOR_PROTOCOL = 12
"""The first version of CRTP that has the supervisor's port."""
_PARAM_WRITE, _HIGH_LEVEL, _STATUS, _PING = (2, 2), (8, 0), (9, 0), (15, 0)
"""Ports and channels."""
_ASK_STATUS, _REPLY, _GO_TO, _START = 0x0C, 0x80, (4, 12), (5, 13)
_ECHO = struct.Struct("<Bd")
"""The layout of cflib's own pings, which it would fail to unpack otherwise. It ignores a first byte that is not 0."""
_LEVEL = (0.0, 0.0, 0.0, 1.0)
_SAMPLES_KEPT, _UDP_REPEATS = 500, 5


class Link(Connection):
    """A `member` of the fleet, reached at `uri`. In a rehearsal that is the emulator's URI, and not the member's."""

    def __init__(self, member: Member, uri: str, clock: Clock) -> None:
        super().__init__(uri)
        self._unpack = require("cflib.utils.encoding", "hardware").decompress_quaternion
        self.member, self._clock = member, clock
        self.outbox, self.timing = SendQueue(clock, self._fail), Timing()
        self.samples: deque[Sample] = deque(maxlen=_SAMPLES_KEPT)
        self.status = Status(0)
        self.heard = self.sampled = -inf
        """When the firmware's last packet arrived, and when the last sample was taken."""
        self.holds = self.started = False
        """Whether the high-level commander has accepted `hold`, and `start_trajectory`."""
        self._last_echo = b""

    def start_telemetry(self, seconds: float) -> None:
        """Have the drone report into `samples` and `status` every `seconds`. This request waits."""
        self.start_log(VARIABLES, seconds, self._take_sample)

    def send_setpoint(self, packet: list[float]) -> None:
        """Send position, velocity, acceleration and body rates. The rates are rad/s, whatever cflib's docs say."""
        arguments = packet[:3], packet[3:6], packet[6:9], _LEVEL, *packet[9:]
        self.outbox.post("setpoint", lambda: self.cf.commander.send_full_state_setpoint(*arguments))

    def rest(self) -> None:
        """Stop the motors. The idle high-level commander then feeds the setpoint watchdog, so the drone never locks."""
        self.outbox.post("setpoint", self.cf.commander.send_stop_setpoint)
        self.yield_to_onboard()

    def yield_to_onboard(self) -> None:
        """Let the high-level commander fly. In the air that cuts the motors, unless it has been given a plan."""
        self.outbox.post("priority", self.cf.commander.send_notify_setpoint_stop)

    def hold(self, position: list[float], seconds: float) -> None:
        """Have the high-level commander go to `position` in `seconds`, and hover there."""
        self.outbox.post("plan", lambda: self.cf.high_level_commander.go_to(*position, 0.0, seconds))

    def start_trajectory(self) -> None:
        """Have the high-level commander start the uploaded trajectory."""
        # A radio repeats a packet until it is acknowledged, and UDP does not.
        for repeat in range(_UDP_REPEATS if self.uri.startswith("udp:") else 1):
            self.outbox.post(f"start {repeat}", lambda: self.cf.high_level_commander.start_trajectory(0))

    def land_onboard(self, height: float, seconds: float) -> None:
        """Have the high-level commander descend straight to `height` in `seconds`, and stop the motors."""
        self.outbox.post("plan", lambda: self.cf.high_level_commander.land(height, seconds))
        self.yield_to_onboard()

    def arm(self, wanted: bool) -> None:
        """Ask the supervisor to arm or to disarm."""
        self.outbox.post("arm", lambda: self.cf.supervisor.send_arming_request(wanted))

    def emergency_stop(self) -> None:
        """Stop the motors until the drone is restarted. The firmware does not confirm it."""
        self.outbox.post("setpoint", self.cf.supervisor.send_emergency_stop)

    def send_pose(self, pose_now: Callable[[], Sequence[float] | None]) -> None:
        """Send the 3 or 7 numbers that `pose_now` gives when the link has room for them, if it gives any."""

        def send() -> None:
            if pose := pose_now():
                (self.cf.extpos.send_extpos if len(pose) == 3 else self.cf.extpos.send_extpose)(*pose)

        self.outbox.post("pose", send)

    def offer_param(self, name: str, value: float) -> bool:
        """Write a parameter unless the drone has just echoed this value, and return whether it has.

        `set_param` would wait, and over UDP it would wait for ever after one lost packet.
        """
        element = self.cf.param.toc.get_element_by_complete_name(name)
        request = struct.pack("<H", element.ident) + struct.pack(element.pytype, value)
        if not (confirmed := self._last_echo == request):
            self.outbox.post("param", lambda: self._send(*_PARAM_WRITE, request))
        return confirmed

    def ping(self) -> None:
        """Ask for an echo, from which `timing` learns the latency."""
        self.outbox.post("ping", lambda: self._send(*_PING, _ECHO.pack(1, self._clock.now())))

    def ask_status(self) -> None:
        """Ask for `status`, when telemetry has stopped bringing it. Firmware before 2026.04 cannot be asked."""
        if self.protocol >= SUPERVISOR_PROTOCOL:
            self.outbox.post("status", lambda: self._send(*_STATUS, bytes([_ASK_STATUS])))

    def close(self) -> None:
        """Drop the commands that still wait, and end the connection."""
        self.outbox.close()
        super().close()

    def _hear(self, address: tuple[int, int], data: bytes) -> None:
        super()._hear(address, data)
        self.heard = self._clock.now()
        if (address, len(data), data[:1]) == (_PING, _ECHO.size, b"\1"):
            self.timing.echoed(_ECHO.unpack(data)[1], self.heard)
        elif (address, data[:1]) == (_STATUS, bytes([_REPLY | _ASK_STATUS])):
            self.status = Status(int.from_bytes(data[1:3], "little") & STATUS_BITS)
        elif address == _HIGH_LEVEL and len(data) == 4 and data[3] == 0:
            self.holds |= data[0] in _GO_TO
            self.started |= data[0] in _START
        elif address == _PARAM_WRITE:
            self._last_echo = data

    def _take_sample(self, stamp: int, values: dict[str, Any]) -> None:
        *motion, quaternion, roll, pitch, yaw, millivolts, status = (values[name] for name in VARIABLES)
        numbers, taken = np.array([*motion, roll, -pitch, yaw]) / 1000, self.timing.place(stamp, self._clock.now())
        state = numbers[:3], numbers[3:6], self._unpack(quaternion), numbers[6:]
        self.samples.append(Sample(taken, *state, millivolts / 1000, stamp))
        self.status, self.sampled = Status(status & STATUS_BITS), taken

"""One drone through cflib. Requests wait, with time-outs, and are for the ground; commands never wait."""

import logging
import struct
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from math import inf
from typing import Any

import numpy as np

from agents.plans.plan import Trajectory
from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.fleet import Member
from sbc_gym.hardware.send_queue import SendQueue
from sbc_gym.hardware.telemetry import VARIABLES, Sample, Status, Timing
from shields.common import SbcError, require

SILENCE, LONGEST_REQUEST = 5.0, 600.0
"""Seconds after which a request fails: with no packet from the drone, and in all. A connection takes over a thousand
round trips, for which the drones of a radio take turns."""
PROTOCOL = 12
"""The version of CRTP that has the supervisor's port."""
_HIGH_LEVEL, _SUPERVISOR, _LINK = 8, 9, 15
_ASK_STATUS, _REPLY, _GO_TO, _START = 0x0C, 0x80, (4, 12), (5, 13)
_ECHO = struct.Struct("<Bd")
"""The layout of cflib's own pings, which it would fail to unpack otherwise. It ignores a first byte that is not 0."""
_LEVEL = (0.0, 0.0, 0.0, 1.0)
logging.getLogger("cflib").addHandler(logging.NullHandler())  # Its tracebacks become our messages.


class LinkError(SbcError):
    """A drone did not answer, or cannot do what a flight needs."""


class Link:
    def __init__(self, member: Member, uri: str, clock: Clock) -> None:
        """`uri` is the one opened, which in a rehearsal is not the member's."""
        crtp = require("cflib.crtp", "hardware")
        if not crtp.CLASSES:
            crtp.init_drivers()
        self._packet = require("cflib.crtp.crtpstack", "hardware").CRTPPacket
        self._unpack = require("cflib.utils.encoding", "hardware").decompress_quaternion
        self.cf = require("cflib.crazyflie", "hardware").Crazyflie()
        self.member, self.uri, self._clock = member, uri, clock
        self.outbox, self.timing = SendQueue(clock, self._fail), Timing()
        self.error = ""
        """Why cflib gave the link up, if it has."""
        self.samples: deque[Sample] = deque(maxlen=500)
        self.status = Status(0)
        self.heard = self.sampled = -inf
        """When the firmware's last packet arrived, and when the last sample was taken."""
        self.holds = self.started = False
        """Whether the high-level commander has accepted `hold`, and `start_trajectory`."""
        self._packets = 0
        self.cf.packet_received.add_callback(self._receive)
        for event in self.cf.connection_failed, self.cf.connection_lost:
            event.add_callback(lambda _, message: self._fail(message))

    def connect(self) -> None:
        done = threading.Event()
        self.cf.fully_connected.add_callback(lambda _: done.set())
        # With its ping thread running, cflib deadlocks when a blocked send fails.
        self.cf.connected.add_callback(lambda _: self.cf.link_statistics.stop())
        # cflib closes a radio link for good after 100 missed acknowledgements, a fraction of a second, or a send that
        # waits 2 s. That would drop a drone whose link comes back, so it is left to `Watchdog` to judge a link.
        require("cflib.crtp.radiodriver", "hardware").set_retries_before_disconnect(sys.maxsize)
        self.cf.open_link(self.uri)
        if self.uri.startswith("radio:") and (driver := self.cf.link):
            driver.link_error_callback = None
        self._await(done, "the connection")

    def param_names(self) -> list[str]:
        return [f"{group}.{name}" for group, names in self.cf.param.toc.toc.items() for name in names]

    def set_param(self, name: str, value: float) -> float:
        """Write a parameter, and return the value that the drone echoes."""
        done, (group, member) = threading.Event(), name.split(".")

        def echoed(*_: object) -> None:
            done.set()

        self.cf.param.add_update_callback(group, member, echoed)
        try:
            self.cf.param.set_value(name, value)
        except (KeyError, AttributeError, struct.error, OverflowError) as error:
            raise LinkError(f"cannot set {name} to {value:g}: {error}") from None
        self._await(done, f"setting {name}")
        self.cf.param.remove_update_callback(group, member, echoed)
        return float(self.cf.param.get_value(name))

    def start_log(self, names: Sequence[str], seconds: float, take: Callable[[int, dict[str, Any]], None]) -> Any:
        """Have `take` called with the timestamp and values of each sample. Returns cflib's block."""
        block = require("cflib.crazyflie.log", "hardware").LogConfig(names[0], round(seconds * 1000))
        for name in names:
            block.add_variable(name)
        try:
            self.cf.log.add_config(block)
        except (KeyError, AttributeError) as error:
            raise LinkError(f"the firmware cannot log what a flight needs ({error}). Update it") from None
        done = threading.Event()
        block.data_received_cb.add_callback(lambda stamp, values, _: take(stamp, values))
        block.started_cb.add_callback(lambda _, started: done.set() if started else None)
        block.start()
        self._await(done, "starting a log")
        return block

    def start_telemetry(self, seconds: float) -> None:
        self.start_log(VARIABLES, seconds, self._take_sample)

    def upload(self, trajectory: Trajectory) -> None:
        """Write trajectory 0, with a yaw of zero."""
        memory, done, written = require("cflib.crazyflie.mem", "hardware"), threading.Event(), []
        found = self.cf.mem.get_mems(memory.MemoryElement.TYPE_TRAJ)
        if not found:
            raise LinkError("the firmware has no trajectory memory")
        found[0].trajectory = [
            memory.Poly4D(duration, *map(memory.Poly4D.Poly, axes))
            for duration, axes in zip(trajectory.durations.tolist(), trajectory.coefficients.tolist(), strict=True)
        ]

        def finish(success: bool) -> None:
            written.append(success)
            done.set()

        found[0].write_data(lambda *_: finish(True), lambda *_: finish(False))
        self._await(done, "the upload")
        if not written[0]:
            raise LinkError(f"it refused a trajectory of {len(trajectory.durations)} pieces")
        self.cf.high_level_commander.define_trajectory(0, 0, len(trajectory.durations))

    def send_setpoint(self, packet: list[float]) -> None:
        """Position, velocity, acceleration and body rates. The rates are rad/s, whatever cflib's docstring says."""
        arguments = packet[:3], packet[3:6], packet[6:9], _LEVEL, *packet[9:]
        self.outbox.post("setpoint", lambda: self.cf.commander.send_full_state_setpoint(*arguments))

    def rest(self) -> None:
        """Motors off. The idle high-level commander then feeds the setpoint watchdog, so the drone never locks."""
        self.outbox.post("setpoint", self.cf.commander.send_stop_setpoint)
        self.yield_to_onboard()

    def yield_to_onboard(self) -> None:
        """In the air this cuts the motors, unless the high-level commander has been given something to fly."""
        self.outbox.post("priority", self.cf.commander.send_notify_setpoint_stop)

    def hold(self, position: list[float], seconds: float) -> None:
        self.outbox.post("plan", lambda: self.cf.high_level_commander.go_to(*position, 0.0, seconds))

    def start_trajectory(self) -> None:
        # A radio repeats a packet until it is acknowledged, and UDP does not.
        for repeat in range(5 if self.uri.startswith("udp:") else 1):
            self.outbox.post(f"start {repeat}", lambda: self.cf.high_level_commander.start_trajectory(0))

    def land_onboard(self, height: float, seconds: float) -> None:
        self.outbox.post("plan", lambda: self.cf.high_level_commander.land(height, seconds))
        self.yield_to_onboard()

    def arm(self, wanted: bool) -> None:
        self.outbox.post("arm", lambda: self.cf.supervisor.send_arming_request(wanted))

    def emergency_stop(self) -> None:
        self.outbox.post("setpoint", self.cf.supervisor.send_emergency_stop)

    def send_pose(self, pose: Sequence[float]) -> None:
        send = self.cf.extpos.send_extpos if len(pose) == 3 else self.cf.extpos.send_extpose
        self.outbox.post("pose", lambda: send(*pose))

    def ping(self) -> None:
        self.outbox.post("ping", lambda: self._send(_LINK, _ECHO.pack(1, self._clock.now())))

    def ask_status(self) -> None:
        """For when telemetry has stopped."""
        if self.cf.platform.get_protocol_version() >= PROTOCOL:
            self.outbox.post("status", lambda: self._send(_SUPERVISOR, bytes([_ASK_STATUS])))

    def close(self) -> None:
        """The driver goes first, or `close_link` would send a zero thrust and drop a drone that still flies."""
        self.outbox.close()
        self.cf.link_statistics.stop()
        self.cf.incoming.stop()
        driver, self.cf.link = self.cf.link, None
        if driver is not None:
            driver.close()
        self.cf.close_link()

    def _send(self, port: int, data: bytes) -> None:
        packet = self._packet()
        packet.set_header(port, 0)
        packet.data = data
        self.cf.send_packet(packet)

    def _fail(self, message: str) -> None:
        self.error = self.error or message.split("Traceback")[0].strip().replace("\n", " ") or "the link closed"

    def _await(self, done: threading.Event, what: str) -> None:
        began = quiet_since = time.monotonic()
        packets = self._packets
        while not done.wait(0.02):
            if self._packets != packets:
                packets, quiet_since = self._packets, time.monotonic()
            if self.error:
                raise LinkError(f"{what} failed: {self.error}")
            if time.monotonic() > min(quiet_since + SILENCE, began + LONGEST_REQUEST):
                raise LinkError(f"{what} timed out. Is the drone on, in range, and at {self.uri}?")

    def _receive(self, packet: Any) -> None:
        if (packet.port, packet.channel) == (_LINK, 3):
            return  # The radio chip acknowledges by itself, even when the firmware has hung.
        self.heard, data = self._clock.now(), bytes(packet.data)
        self._packets += (packet.port, packet.channel) != (5, 2)  # Log data keeps coming while a request is stuck.
        if (packet.port, packet.channel, len(data), data[:1]) == (_LINK, 0, _ECHO.size, b"\1"):
            self.timing.echoed(_ECHO.unpack(data)[1], self.heard)
        elif (packet.port, data[:1]) == (_SUPERVISOR, bytes([_REPLY | _ASK_STATUS])):
            self.status = Status(int.from_bytes(data[1:2]))
        elif packet.port == _HIGH_LEVEL and len(data) == 4 and data[3] == 0:
            self.holds |= data[0] in _GO_TO
            self.started |= data[0] in _START

    def _take_sample(self, stamp: int, values: dict[str, Any]) -> None:
        *motion, quaternion, roll, pitch, yaw, millivolts, status = (values[name] for name in VARIABLES)
        numbers, now = np.array([*motion, roll, -pitch, yaw]) / 1000, self._clock.now()
        taken = self.timing.place(stamp, now)
        self.samples.append(
            Sample(taken, numbers[:3], numbers[3:6], self._unpack(quaternion), numbers[6:], millivolts / 1000)
        )
        self.status, self.sampled = Status(status & 0xFF), taken

"""A connection to one drone through cflib, and the requests that wait for an answer. They are for the ground."""

import logging
import struct
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from agents.plans.plan import Trajectory
from sbc_gym.hardware.console import Console
from sbc_gym.hardware.table_cache import table_cache
from shields.common import SbcError, require

SILENCE, LONGEST_REQUEST = 5.0, 600.0
"""Seconds after which a request fails: with no packet from the drone, and in all. A first connection takes over a
thousand round trips, for which the drones of a radio take turns."""
_CONSOLE, _LOG_DATA, _VERSIONS, _ACKNOWLEDGEMENT = (0, 0), (5, 2), (13, 1), (15, 3)
"""Ports and channels."""
_DECKS = {"lighthouse": ("bcLighthouse4",), "flow": ("bcFlow2", "bcFlow"), "loco": ("bcLoco", "bcDWM1000")}
_RELEASE, _DEVICE = b"\1", b"\2"
logging.getLogger("cflib").addHandler(logging.NullHandler())  # Its tracebacks become our messages.


class LinkError(SbcError):
    """A drone did not answer, or cannot do what a flight needs."""


class Connection:
    """cflib's `Crazyflie` as `cf`, with a time-out on every request. Requests raise `LinkError`.

    Nothing is sent to `uri` before `connect`.
    """

    def __init__(self, uri: str) -> None:
        crtp = require("cflib.crtp", "hardware")
        if not crtp.CLASSES:
            crtp.init_drivers()
        # cflib warns each time that it arms or stops a drone in the way of firmware before 2026.04.
        warnings.filterwarnings("ignore", "The supervisor subsystem requires")
        self._packet = require("cflib.crtp.crtpstack", "hardware").CRTPPacket
        self.cf = require("cflib.crazyflie", "hardware").Crazyflie(rw_cache=table_cache())
        self.uri, self.console = uri, Console()
        self.error = ""
        """Why cflib gave the link up, if it has."""
        self.release = self.device = ""
        """What the drone calls its firmware and its model, once it has said."""
        self._answers = self._handled = 0
        self._progress = threading.Condition()
        self.cf.packet_received.add_callback(self._receive)
        self.cf.add_header_callback(self._count, 0, 0, port_mask=0, channel_mask=0)  # It runs after cflib's own.
        for event in self.cf.connection_failed, self.cf.connection_lost:
            event.add_callback(lambda _, message: self._fail(message))

    @property
    def protocol(self) -> int:
        """The firmware's version of CRTP."""
        return self.cf.platform.get_protocol_version()

    def connect(self) -> None:
        """Open the link, and wait for the firmware's tables and the values of its parameters."""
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

    def ask_identity(self) -> None:
        """Ask for `release` and `device`, without waiting."""
        for question in _RELEASE, _DEVICE:
            self._send(*_VERSIONS, question)

    def param_names(self) -> list[str]:
        """Every parameter of the firmware, as `group.name`."""
        return [f"{group}.{name}" for group, names in self.cf.param.toc.toc.items() for name in names]

    def param(self, name: str, default: float = 0.0) -> float:
        """A parameter's value as last read or echoed, or `default` if the firmware has no such parameter."""
        group, member = name.split(".")
        return float(self.cf.param.values.get(group, {}).get(member, default))

    def decks(self) -> list[str]:
        """The kinds of sensing for which the drone has a deck."""
        return [kind for kind, decks in _DECKS.items() if any(self.param(f"deck.{deck}") for deck in decks)]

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
        return self.param(name)

    def can_log(self, name: str) -> bool:
        """Whether the firmware has the log variable `group.name`."""
        return self.cf.log.toc.get_element_by_complete_name(name) is not None

    def start_log(self, names: Sequence[str], seconds: float, take: Callable[[int, dict[str, Any]], None]) -> Any:
        """Have `take` called every `seconds` with a timestamp and the variables' values. Returns cflib's block."""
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

    def with_console(self, sentence: str) -> str:
        """`sentence`, followed by what the drone's console says of any trouble."""
        return f"{sentence}. Its console says {said}" if (said := self.console.trouble()) else sentence

    def await_packets(self, count: int, seconds: float) -> bool:
        """Wait up to `seconds` until `count` packets in all have been handled, or the link has closed."""
        with self._progress:
            return self._progress.wait_for(lambda: self._handled >= count or self.cf.link is None, seconds)

    def close(self) -> None:
        """End the connection without disturbing the drone."""
        self.cf.link_statistics.stop()
        # The driver goes first, or `close_link` would send a zero thrust and drop a drone that still flies.
        with self._progress:
            driver, self.cf.link = self.cf.link, None
            self._progress.notify_all()
        self.cf.incoming.stop()
        if driver is not None:
            driver.close()
        self.cf.close_link()

    def _hear(self, address: tuple[int, int], data: bytes) -> None:
        """Take note of a packet that came from the firmware, on a port and channel."""
        self._answers += address not in (_LOG_DATA, _CONSOLE)  # These keep coming while a request is stuck.
        if address == _CONSOLE:
            self.console.add(data)
        elif address == _VERSIONS and data[:1] in (_RELEASE, _DEVICE):
            text = "".join(filter(str.isprintable, data[1:].decode(errors="replace")))
            self.release, self.device = (text, self.device) if data[:1] == _RELEASE else (self.release, text)

    def _receive(self, packet: Any) -> None:
        # The radio chip acknowledges by itself, even when the firmware has hung.
        if (address := (packet.port, packet.channel)) != _ACKNOWLEDGEMENT:
            self._hear(address, bytes(packet.data))

    def _count(self, _: object) -> None:
        with self._progress:
            self._handled += 1
            self._progress.notify_all()

    def _send(self, port: int, channel: int, data: bytes) -> None:
        packet = self._packet()
        packet.set_header(port, channel)
        packet.data = data
        self.cf.send_packet(packet)

    def _fail(self, message: str) -> None:
        self.error = self.error or message.split("Traceback")[0].strip().replace("\n", " ") or "the link closed"

    def _await(self, done: threading.Event, what: str) -> None:
        began = quiet_since = time.monotonic()
        answers = self._answers
        while not done.wait(0.02):
            if self._answers != answers:
                answers, quiet_since = self._answers, time.monotonic()
            if self.error:
                raise LinkError(f"{what} failed: {self.error}")
            if time.monotonic() > min(quiet_since + SILENCE, began + LONGEST_REQUEST):
                raise LinkError(f"{what} timed out. Is the drone on, in range, and at {self.uri}?")

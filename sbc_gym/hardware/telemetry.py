"""What a drone reports, and when it was true by this computer's clock."""

from collections import deque
from collections.abc import Iterable
from enum import IntFlag
from math import atan2, inf
from typing import NamedTuple

from shields.common import Floats

VARIABLES = (
    *(f"stateEstimateZ.{name}" for name in ("x", "y", "z", "vx", "vy", "vz", "quat")),
    *(f"stateEstimateZ.rate{axis}" for axis in ("Roll", "Pitch", "Yaw")),
    "pm.vbatMV",
    "supervisor.info",
)
"""Exactly the 26 bytes of one log block."""
_STAMP_SPAN = 2**24
_WINDOW = 1.0
"""Seconds of packets, of which the quickest is taken to have waited nowhere. They are counted as the packets were made,
not as they arrive, or the first to come out of a queue after a dropout would pass for fresh."""


class Status(IntFlag):
    """Bits of `supervisor.info`. The emulator has its own, so that each checks the other."""

    CAN_ARM, ARMED, CAN_FLY, FLYING = 0x01, 0x02, 0x08, 0x10
    TUMBLED, LOCKED, CRASHED = 0x20, 0x40, 0x80
    DECK_FAULT = 0x0800
    READY = CAN_ARM | ARMED | CAN_FLY
    """A drone that is fit to fly has one of these."""


STATUS_BITS = 0x08FF
"""Leaves out the bits of the high-level commander."""


class Sample(NamedTuple):
    """The drone's own estimate, in SI units and right-handed axes."""

    time: float
    """When it was true, on the flight's clock."""
    position: Floats
    velocity: Floats
    quaternion: Floats
    rates: Floats
    volts: float
    stamp: int = 0
    """The drone's milliseconds since boot."""


def heading(quaternion: Iterable[float]) -> float:
    """Radians from +x, anticlockwise, of an attitude x, y, z, w of any length."""
    x, y, z, w = quaternion
    return atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


class Timing:
    """Maps a drone's timestamps to the flight's clock, taking a link to be as quick one way as the other."""

    def __init__(self) -> None:
        self._trips: deque[tuple[float, float]] = deque()
        self._offsets: deque[tuple[float, float]] = deque()
        self._stamp, self._wraps = 0, 0
        self.latency = inf
        """Seconds one way, from the quickest recent echo."""

    def echoed(self, sent: float, now: float) -> None:
        """Take in a ping that was `sent` and has come back `now`."""
        self.latency = _least(self._trips, sent, now - sent) / 2

    def place(self, stamp: int, now: float) -> float:
        """When a sample that arrives `now` was taken. `stamp` is the drone's 24 bits of milliseconds."""
        self._wraps += stamp < self._stamp - _STAMP_SPAN // 2
        self._stamp = stamp
        onboard = (stamp + self._wraps * _STAMP_SPAN) / 1000
        return onboard + _least(self._offsets, onboard, now - onboard) - (self.latency if self._trips else 0.0)


def _least(rising: deque[tuple[float, float]], made: float, value: float) -> float:
    """The least value of the last `_WINDOW`. `rising` keeps the ones that may yet be it."""
    while rising and rising[-1][1] >= value:
        rising.pop()
    rising.append((made, value))
    while rising[0][0] < made - _WINDOW:
        rising.popleft()
    return rising[0][1]

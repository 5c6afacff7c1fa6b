"""CRTP as it travels: one header byte and up to 30 of little-endian payload."""

import struct
from collections.abc import Sequence
from enum import IntEnum
from math import sqrt
from typing import Any, NamedTuple

MAX_PAYLOAD = 30
TICK = 10
"""Milliseconds between two runs of the firmware's planner, log timers and estimator."""

# Error codes in replies. They are the firmware's, whatever this machine's are.
ENOENT, EIO, E2BIG, ENOEXEC, ENOMEM, EBUSY, EEXIST = 2, 5, 7, 8, 12, 16, 17


class Port(IntEnum):
    """The ports of CRTP that the emulator knows."""

    CONSOLE = 0
    PARAM = 2
    ATTITUDE = 3
    MEMORY = 4
    LOG = 5
    LOCALIZATION = 6
    SETPOINT = 7
    HIGH_LEVEL = 8
    SUPERVISOR = 9
    PLATFORM = 13
    LINK = 15


class Packet(NamedTuple):
    """One packet. `bytes(packet)` is its datagram."""

    port: int
    channel: int
    data: bytes

    @classmethod
    def parse(cls, datagram: bytes) -> "Packet | None":
        """None for a datagram that no radio could carry."""
        if not 1 <= len(datagram) <= 1 + MAX_PAYLOAD:
            return None
        return cls(datagram[0] >> 4, datagram[0] & 3, datagram[1:])

    def __bytes__(self) -> bytes:
        return bytes([self.port << 4 | self.channel]) + self.data


class FailedAssert(Exception):
    """The packet trips one of the firmware's asserts."""


def read(layout: str, data: bytes) -> tuple[Any, ...]:
    """Unpack without checking the length, as most of the firmware does. Missing bytes read as zero."""
    return struct.unpack_from("<" + layout, data.ljust(struct.calcsize("<" + layout), b"\0"))


def read_exactly(layout: str, data: bytes, what: str) -> tuple[Any, ...]:
    """Unpack `data`, or raise a `FailedAssert` that names `what` if its length is not the layout's."""
    size = struct.calcsize("<" + layout)
    if len(data) != size:
        raise FailedAssert(f"{what} has {len(data)} bytes after its type, not {size}")
    return struct.unpack("<" + layout, data)


def unpack_quaternion(word: int) -> list[float]:
    """x, y, z, w from 2 bits that name the largest component, then a sign and 9 bits for each of the others."""
    fields = [word >> shift & 0x3FF for shift in (20, 10, 0)]
    parts = [(field & 511) / 511 / sqrt(2) * (-1 if field & 512 else 1) for field in fields]
    parts.insert(word >> 30, sqrt(max(1 - sum(part * part for part in parts), 0.0)))
    return parts


def pack_quaternion(quaternion: Sequence[float]) -> int:
    """The 32 bits that `unpack_quaternion` reads, from a unit quaternion x, y, z, w."""
    word = largest = max(range(4), key=lambda k: abs(quaternion[k]))
    for k, part in enumerate(quaternion):
        if k != largest:
            negative = (part < 0) != (quaternion[largest] < 0)
            word = word << 10 | negative << 9 | int(511 * sqrt(2) * abs(part) + 0.5)
    return word

"""The memory port. Its one memory holds the high-level commander's trajectories."""

import struct

from sbc_gym.emulator.crtp import EIO, MAX_PAYLOAD, read

SIZE = 4096
_TRAJECTORY_TYPE = 0x12
_COUNT, _INFO = 1, 2


class Memory(bytearray):
    """The bytes of the trajectory memory."""

    def __init__(self) -> None:
        super().__init__(SIZE)

    def answer(self, channel: int, request: bytes) -> bytes | None:
        """The payload of the reply to a packet of the memory port, or None if there is none."""
        if channel == 0:
            return _describe(*read("BB", request))
        if channel == 3:
            return None
        number, address, length = read("BIB", request)
        head, written = struct.pack("<BI", number, address), request[5:]
        end = address + (length if channel == 1 else len(written))
        if number != 0 or end > SIZE or (channel == 1 and length > MAX_PAYLOAD - 6):
            return head + bytes([EIO])
        if channel == 1:
            return head + b"\0" + self[address:end]
        self[address:end] = written
        return head + b"\0"


def _describe(command: int, number: int) -> bytes | None:
    if command == _COUNT:
        return bytes([_COUNT, 1])
    if command != _INFO:
        return None
    return bytes([_INFO, number]) + (struct.pack("<BI8x", _TRAJECTORY_TYPE, SIZE) if number == 0 else b"")

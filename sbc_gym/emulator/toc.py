"""The table of contents that the log and parameter ports each serve."""

import struct
import zlib
from collections.abc import Mapping

from sbc_gym.emulator.crtp import read

ITEM, INFO = 2, 3


class Toc:
    """A table of contents. `names` lists its variables by id."""

    def __init__(self, types: Mapping[str, int], limits: bytes = b"") -> None:
        """`types` gives the type byte of each `group.name`. A variable's id is its place in it."""
        self.names = list(types)
        self._items = [bytes([kind]) + name.replace(".", "\0").encode() + b"\0" for name, kind in types.items()]
        # cflib caches a table under its CRC, so the CRC has to change with the contents.
        self._info = struct.pack("<BHI", INFO, len(types), zlib.crc32(b"".join(self._items))) + limits

    def answer(self, request: bytes) -> bytes | None:
        """The payload of the reply to a request for the table's size or for an item, or None for any other."""
        command, index = read("BH", request)
        if command == INFO:
            return self._info
        if command != ITEM:
            return None
        return struct.pack("<BH", ITEM, index) + self._items[index] if index < len(self._items) else bytes([ITEM])

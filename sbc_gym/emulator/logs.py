"""The log port: blocks of variables, sent at the period that their owner asks for."""

import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import copysign, inf, isfinite
from typing import Any, NamedTuple

from sbc_gym.emulator.crtp import E2BIG, EEXIST, ENOENT, ENOEXEC, ENOMEM, read
from sbc_gym.emulator.toc import Toc

MAX_BYTES, MAX_BLOCKS, MAX_VARIABLES = 26, 16, 128
DELETE, START, STOP, RESET, CREATE, APPEND, START_IN_MS = range(2, 9)
LAYOUTS = dict(enumerate("BHIbhife", start=1))
"""The `struct` letter of each log type."""


class Variable(NamedTuple):
    """A log variable: its `struct` layout, and the function that reads it from the firmware."""

    layout: str
    value: Callable[[Any], float]
    """Reads it from the firmware."""


@dataclass
class _Block:
    entries: list[tuple[Variable, str]] = field(default_factory=list)
    """Each variable, with the layout it is sent in."""
    period: int = 0
    due: float = inf


class Logs:
    """The log port: its table of `variables`, and the blocks that are sent at intervals."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        types = {layout: kind for kind, layout in LAYOUTS.items()}
        limits = bytes([MAX_BLOCKS, MAX_VARIABLES])
        self._toc = Toc({name: types[variable.layout] for name, variable in variables.items()}, limits)
        self._variables = list(variables.values())
        self._blocks: dict[int, _Block] = {}

    def answer(self, channel: int, request: bytes, now: int) -> bytes | None:
        """The payload of the reply to a packet of the log port, or None if there is none."""
        if channel == 0:
            return self._toc.answer(request)
        if channel != 1:
            return None
        command, number = read("BB", request)
        return bytes([command, number, self._control(command, number, request[2:], now)])

    @property
    def next_due(self) -> float:
        """The firmware's milliseconds at which the next sample is due."""
        return min((block.due for block in self._blocks.values()), default=inf)

    def erase(self) -> None:
        """Delete every block."""
        self._blocks.clear()

    def samples(self, firmware: object, now: int) -> list[bytes]:
        """The payloads that are due at `now`, in ms."""
        payloads = []
        for number, block in self._blocks.items():
            if block.due <= now:
                block.due = max(block.due + block.period, now) if block.period else inf
                values = (_encode(variable, layout, firmware) for variable, layout in block.entries)
                payloads.append(struct.pack("<I", number | now % 2**24 << 8) + b"".join(values))
        return payloads

    def _control(self, command: int, number: int, rest: bytes, now: int) -> int:
        if not DELETE <= command <= START_IN_MS:
            return ENOEXEC
        if command == RESET:
            self.erase()
            return 0
        if command == CREATE:
            if number in self._blocks:
                return EEXIST
            if len(self._blocks) == MAX_BLOCKS:
                return ENOMEM
            self._blocks[number] = _Block()
        if (block := self._blocks.get(number)) is None:
            return ENOENT
        if command in (CREATE, APPEND):
            return self._append(block, rest)
        if command == DELETE:
            del self._blocks[number]
        elif command == STOP:
            block.due = inf
        else:
            block.period = 10 * read("B", rest)[0] if command == START else read("H", rest)[0]
            block.due = now + block.period
        return 0

    def _append(self, block: _Block, entries: bytes) -> int:
        # cflib ends a full packet with the first byte of an entry that it repeats in the next.
        for kind, index in struct.iter_unpack("<BH", entries[: len(entries) // 3 * 3]):
            layout = LAYOUTS.get(kind & 15)
            if layout is None or index >= len(self._variables):
                return ENOENT
            if struct.calcsize("<" + layout + "".join(sent for _, sent in block.entries)) > MAX_BYTES:
                return E2BIG
            if sum(len(other.entries) for other in self._blocks.values()) == MAX_VARIABLES:
                return ENOMEM
            block.entries.append((self._variables[index], layout))
        return 0


def _encode(variable: Variable, layout: str, firmware: object) -> bytes:
    """Convert as C does: integers are cut toward zero and wrap round."""
    value = variable.value(firmware)
    if variable.layout != "f" or layout not in "fe":
        value = int(value) if isfinite(value) else 0
    if layout not in "fe":
        size = struct.calcsize("<" + layout)
        return (int(value) % 256**size).to_bytes(size, "little")
    try:
        return struct.pack("<" + layout, value)
    except OverflowError:
        return struct.pack("<" + layout, copysign(inf, value))

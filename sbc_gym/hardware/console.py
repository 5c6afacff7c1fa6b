"""What a drone prints on its console, which is the only place where the firmware says why it will not fly."""

import re
from collections import deque

_TROUBLE = re.compile(r"fail|assert|error|hardfault|locked|crash|free fall|out of bounds|not emulated", re.I)
_CALIBRATING, _CALIBRATED = "Wait for sensor calibration", "Starting stabilizer loop"
_LINES_KEPT, _LINES_SHOWN, _LONGEST_LINE = 200, 6, 200


class Console:
    """Collects the console's lines. A drone sends those of its boot to the first program that connects."""

    def __init__(self) -> None:
        self.lines: deque[str] = deque(maxlen=_LINES_KEPT)
        self._unfinished = b""

    def add(self, data: bytes) -> None:
        """Take a packet's bytes. A line may span packets."""
        *whole, rest = (self._unfinished + data).split(b"\n")
        self._unfinished = rest[:_LONGEST_LINE]
        self.lines.extend("".join(filter(str.isprintable, line.decode(errors="replace"))).strip() for line in whole)

    def trouble(self) -> str:
        """The first few lines that tell of a failure, quoted, or an empty string."""
        lines = list(self.lines)
        stuck = not any(_CALIBRATED in line for line in lines)
        found = [line for line in lines if _TROUBLE.search(line) or (stuck and _CALIBRATING in line)]
        return ", ".join(f'"{line}"' for line in list(dict.fromkeys(found))[:_LINES_SHOWN])

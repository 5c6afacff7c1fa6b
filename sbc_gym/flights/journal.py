"""A flight written as it goes, so that a killed process leaves a record: `journal.json` and `journal.bin`."""

import json
import threading
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import numpy as np

from agents.system.atomic import write_text
from agents.system.text import read_text
from sbc_gym.flights.flight import Flight, flight_of, frame_type
from shields import PERIOD, InputError

FORMAT = 2
"""A frame of format 1 ends with `tick_time`."""
HEADER, FRAMES = "journal.json", "journal.bin"
MAX_HEADER_BYTES, MAX_FRAME_BYTES = 20_000_000, 8 * 2**30


class Journal:
    """Writes a flight into `folder` as it is flown. A thread does the writing,
    so a slow or full disk never holds up the flight."""

    def __init__(self, folder: Path, about: dict[str, Any]) -> None:
        """`about` holds the flight's `goals`, `settings`, `seed`, `faults`, `notes` and `hardware`, as plain data."""
        self.error: OSError | None = None
        self._folder, self._about = folder, {"format": FORMAT}
        self._write_header(about)
        self._file = (folder / FRAMES).open("wb", buffering=0)
        self._queue: SimpleQueue[bytes | dict[str, Any] | None] = SimpleQueue()
        self._writer = threading.Thread(target=self._write, name="journal", daemon=True)
        self._writer.start()

    def add(self, entry: bytes | dict[str, Any]) -> None:
        """Append a frame of `frame_type` with `hardware=True`, or change some keys of `about`."""
        self._queue.put(entry)

    def close(self) -> None:
        """Wait until all that was added has been written."""
        self._queue.put(None)
        self._writer.join()
        self._file.close()

    def _write(self) -> None:
        while (entry := self._queue.get()) is not None and self.error is None:
            try:
                self._file.write(entry) if isinstance(entry, bytes) else self._write_header(entry)
            except OSError as error:
                self.error = error

    def _write_header(self, about: dict[str, Any]) -> None:
        self._about |= about
        write_text(self._folder / HEADER, json.dumps(self._about))


def read_journal(folder: Path) -> Flight:
    """The flight as far as its last whole frame, with a fault that says that it was cut short."""
    about = json.loads(read_text(folder / HEADER, MAX_HEADER_BYTES))
    if about.get("format") not in (1, FORMAT):
        raise InputError(f"it has format {about.get('format', 'none')}, and this sbc-gym reads formats 1 to {FORMAT}")
    goals = np.array(about["goals"], dtype=float).reshape(-1, 3)
    frame = frame_type(len(goals), hardware=True, movers=len(about["settings"].get("movers", ())))
    if about["format"] == 1:
        frame = np.dtype(frame.descr[: list(frame.names or ()).index("tick_time") + 1])
    size = (folder / FRAMES).stat().st_size
    if not 2 * frame.itemsize <= size <= MAX_FRAME_BYTES:
        raise InputError(f"{FRAMES} must hold from one period of flight to {MAX_FRAME_BYTES // 2**30} GiB")
    frames = np.fromfile(folder / FRAMES, frame, count=size // frame.itemsize)
    cut = f"the record is cut short at {(len(frames) - 1) * PERIOD:.2f} s, where its process was killed or is still"
    return flight_of(
        frames,
        goals=goals,
        settings=about["settings"],
        seed=int(about["seed"]),
        faults=(*map(str, about["faults"]), f"{cut} flying"),
        notes=tuple(map(str, about["notes"])),
        hardware=dict(about["hardware"]),
        score=None if about.get("score") is None else float(about["score"]),
        must_arrive=about.get("must_arrive") and bool(about["must_arrive"]),
        score_name=about.get("score_name") and str(about["score_name"]),
        teams=tuple(map(str, about.get("teams", ()))),
    )


def remove_journal(folder: Path) -> None:
    """Delete a folder's journal, once its flight has been saved."""
    for name in HEADER, FRAMES:
        (folder / name).unlink(missing_ok=True)

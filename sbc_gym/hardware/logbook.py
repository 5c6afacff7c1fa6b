"""What a flight's record holds besides its frames."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from sbc_gym.flights.flight import Flight, flight_of
from sbc_gym.flights.journal import Journal
from sbc_gym.flights.runner import shield_notes
from shields.common import Floats

ESTIMATED = (
    "Bodies are the drones' own estimates. Nothing senses a contact: one is counted when estimated hulls meet, or "
    "when a drone reports a crash or locks in the air."
)


class Logbook:
    """Tells the user what happens, and keeps it both in a journal in `folder` and for the finished flight.

    Args:
        say: Is given a line for the user. It must never block.
        about: The fields of `Flight` that are known before take-off: `goals`, `settings`, `seed`, `notes`, `hardware`
            and perhaps `teams`.
    """

    def __init__(self, folder: Path, say: Callable[[str], None], **about: Any) -> None:
        self.say = say
        self._about: dict[str, Any] = about | {"faults": (), "notes": (*about["notes"], ESTIMATED)}
        self.journal = Journal(folder, _plain(self._about))

    def fault(self, sentence: str) -> None:
        """Add a fault, and say it."""
        self._update(faults=(*self._about["faults"], sentence))
        self.say(f"Fault {sentence}.")

    def note(self, sentence: str, aloud: bool = False) -> None:
        """Add a note, and perhaps say it now."""
        self._update(notes=(*self._about["notes"], sentence))
        if aloud:
            self.say(sentence)

    def add_hardware(self, **facts: Any) -> None:
        """Add plain data to the flight's `hardware`."""
        self._update(hardware=self._about["hardware"] | facts)

    def add_result(self, result: dict[str, Any]) -> None:
        """Add the fields of the `Flight` that say how the task ended."""
        self._update(**result)

    def close(self) -> None:
        """Wait until the journal has been written."""
        self.journal.close()

    def flight(self, frames: np.ndarray, planned: Floats | None) -> Flight:
        """The finished flight of `frames`. `planned` is as in `Flight`."""
        unwritten = (f"The journal could not be written: {self.journal.error}.",) if self.journal.error else ()
        notes = self._about["notes"] + shield_notes(frames["causes"]) + unwritten
        fields: dict[str, Any] = self._about | {"notes": notes, "planned": planned}
        return flight_of(frames, **fields)

    def _update(self, **fields: Any) -> None:
        self._about |= fields
        self.journal.add(_plain(fields))


def _plain(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in fields.items()}

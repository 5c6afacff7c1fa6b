"""The finished episodes of a run, one JSON line each, after a line of its settings."""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from agents.system.atomic import write_text
from sbc_gym.evaluation.episodes.work import Episode, Record
from shields.common import InputError

FORMAT = 1
NAME = "journal.jsonl"


class Journal:
    """A line is on the disk before its episode counts as done, and one that a kill cut short is dropped.

    Args:
        folder: The run's. No other run can use it until `close`.
        settings: Plain data that a resumed run must share with the stored one, apart from its `version`.
        resume: Whether to read the stored episodes. Otherwise they are discarded.
        defaults: Plain data in the shape of `settings`. A run that was stored before a setting existed is taken to
            have had the value given here.

    Raises:
        InputError: The folder is in use, or its journal is damaged or has other settings.
    """

    def __init__(
        self, folder: Path, settings: dict[str, Any], resume: bool, defaults: dict[str, Any] | None = None
    ) -> None:
        self.folder, self._path = folder, folder / NAME
        self.records: dict[Episode, Record] = {}
        self.badness: dict[str, list[float]] = {}
        """Of each group's worst episode so far."""
        self.from_other_version = False
        """Whether the stored episodes were flown by another version of sbc-gym."""
        head = json.dumps({"format": FORMAT, "settings": settings})
        if not self._path.exists():
            write_text(self._path, head + "\n")
        self._file = self._path.open("r+b")
        try:
            self._lock()
            if resume:
                self._read(*json.loads(json.dumps([settings, defaults])))
            else:
                self._file.truncate(0)
                self._write(head)
        except BaseException:
            self.close()
            raise

    def add(self, episode: Episode, record: Record, badness: list[float]) -> None:
        """Store a finished episode. `badness` sorts a group's episodes from the best to the worst."""
        line = json.dumps({"episode": episode, "badness": badness, "record": record})
        self._write(line)
        self._take(line)

    def is_worst(self, group: str, badness: list[float]) -> bool:
        """Whether an episode of this badness would be its group's worst so far."""
        return group not in self.badness or badness > self.badness[group]

    def close(self) -> None:
        """Close the file, which frees the folder for another run."""
        self._file.close()

    def _write(self, line: str) -> None:
        self._file.write(line.encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())

    def _take(self, line: str | bytes) -> None:
        """New records also pass through JSON, so that they equal resumed ones."""
        entry = json.loads(line)
        episode = Episode(*entry["episode"])
        self.records[episode] = dict(entry["record"])
        if self.is_worst(episode.group, entry["badness"]):
            self.badness[episode.group] = entry["badness"]

    def _lock(self) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{self.folder} is in use by a run that is still going") from None
            except OSError:  # Some network file systems have no locks.
                return

    def _read(self, settings: dict[str, Any], defaults: dict[str, Any] | None) -> None:
        *lines, torn = self._file.read().split(b"\n")
        number = 1
        try:
            head = json.loads(lines[0])
            if head["format"] != FORMAT:
                raise InputError(f"{self._path} has format {head['format']}, and this sbc-gym reads format {FORMAT}")
            stored = _filled(head["settings"], settings, defaults)
            if "version" in settings:
                stored["version"] = settings["version"]
            self.from_other_version = stored != head["settings"]
            if difference := _difference(stored, settings):
                raise InputError(f"cannot resume {self.folder} with other settings: {difference}")
            for line in lines[1:]:
                number += 1
                self._take(line)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, RecursionError):
            mend = "Delete that line to fly its episode again" if number > 1 else "Start again with --overwrite"
            raise InputError(f"{self._path}, line {number}: damaged. {mend}") from None
        self._file.truncate(self._file.seek(-len(torn), os.SEEK_END))


def stored_settings(folder: Path) -> dict[str, Any]:
    """The settings of the run in `folder`, or nothing if they cannot be read. `Journal` then says why."""
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError), (folder / NAME).open("rb") as file:
        return dict(json.loads(file.readline())["settings"])
    return {}


def _filled(old: Any, new: Any, defaults: Any) -> Any:
    """`old` with the default of each key that only `new` has."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return old
    known = defaults if isinstance(defaults, dict) else {}
    added = {key: known[key] for key in new if key not in old and key in known}
    return {key: _filled(value, new.get(key), known.get(key)) for key, value in old.items()} | added


def _difference(old: Any, new: Any, place: str = "") -> str | None:
    """The first setting that differs, in words."""
    if old == new:
        return None
    if isinstance(old, dict) and isinstance(new, dict) and set(old) == set(new):
        return next(filter(None, (_difference(old[key], new[key], f"{place}.{key}") for key in old)))
    if isinstance(old, dict) and isinstance(new, dict):
        old, new = [key for key in old if key not in new], [key for key in new if key not in old]
    return f"{place.lstrip('.') or 'the run'} was {json.dumps(old)[:200]}, and is now {json.dumps(new)[:200]}"

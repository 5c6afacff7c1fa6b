"""Where a command writes."""

import re
from datetime import datetime
from itertools import count
from pathlib import Path

from shields.common import InputError


def check_free(out: Path | None, overwrite: bool) -> None:
    """Refuse, before any work is done, a folder that already holds something."""
    if out is None:
        return
    check_parents(out)
    if not out.exists():
        return
    if not out.is_dir():
        raise InputError(f"{out} is a file; --out needs a folder")
    if not overwrite and any(out.iterdir()):
        raise InputError(f"{out} is not empty. Choose another --out, or pass --overwrite")


def check_parents(path: Path) -> None:
    """Refuse a path whose folders cannot be made."""
    for parent in path.parents:
        if parent.is_file():
            raise InputError(f"cannot write {path}: {parent} is a file, not a folder")


def make_folder(out: Path | None, name: str, overwrite: bool = False) -> Path:
    """`out`, or by default a new folder `runs/<name>-<date>-<time>`."""
    check_free(out, overwrite)
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
        return out
    stem = f"{re.sub(r'[^A-Za-z0-9_]+', '-', name).strip('-')[-60:] or 'run'}-{datetime.now():%Y%m%d-%H%M%S}"
    Path("runs").mkdir(exist_ok=True)
    for attempt in count(1):
        folder = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir()
            break
        except FileExistsError:
            continue
    return folder

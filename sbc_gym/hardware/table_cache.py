"""Where cflib keeps a firmware's tables of parameters and log variables, which are slow to fetch by radio."""

import os
from contextlib import suppress
from pathlib import Path

_OTHERS_MAY_WRITE = 0o022


def table_cache() -> str | None:
    """The folder, made if need be, or None if there is no private one. cflib evaluates text from its files."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "sbc-gym-cflib")
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
        if status.st_uid == os.getuid() and not status.st_mode & _OTHERS_MAY_WRITE:
            return str(folder)
    return None

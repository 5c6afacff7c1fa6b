"""Numba compilation, with a disk cache that works from a read-only install and never goes stale."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function` on first use. The GIL is released while it runs.

    Arithmetic is strict IEEE. Even fused multiply-adds would make results depend on the order of compilation.
    """
    return _jit(function)


def inlined(function: Function) -> Function:
    """Like `compiled`, for a helper inside its caller's loop."""
    return _jit(function, forceinline=True)


def _jit(function: Function, **options: Any) -> Function:
    config: Any = numba.config
    root, previous = _cache_root(), config.CACHE_DIR
    config.CACHE_DIR = str(root / _digest(function.__module__)) if root else previous
    try:
        return cast(Function, numba.njit(cache=bool(root), nogil=True, error_model="numpy", **options)(function))
    finally:
        config.CACHE_DIR = previous


@cache
def _digest(module: str) -> str:
    """A hash of a module's source and of what it imports into compiled code. Numba watches only the one file."""
    names = vars(sys.modules[module])
    digest = hashlib.sha256(Path(__file__).read_bytes() + Path(names["__file__"]).read_bytes())
    for name, value in sorted(names.items()):
        if is_jitted(value) and value.__module__ != module:
            digest.update(_digest(value.__module__).encode())
        elif name.isupper() and isinstance(value, int | float):
            digest.update(repr(value).encode())
        elif isinstance(value, type) and issubclass(value, tuple):
            digest.update(repr(getattr(value, "_fields", ())).encode())
    return digest.hexdigest()[:16]


@cache
def _cache_root() -> Path | None:
    """The writable folder for compiled code. Without one, every process compiles for itself."""
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(home, "sbc-gym")
    with suppress(OSError):
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
        return root
    return None


class _Announcer(event.Listener):
    """Explains the pause of a first run, once."""

    announced = False

    def on_start(self, started: event.Event) -> None:
        package = started.data["dispatcher"].py_func.__module__.partition(".")[0]
        if not self.announced and package in ("agents", "sbc_gym", "shields"):
            self.announced = True
            root = _cache_root()
            kept = f"cached in {root} for later runs" if root else "set NUMBA_CACHE_DIR to a writable folder to keep it"
            print(f"sbc-gym: compiling for this machine, which takes up to a minute ({kept})", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        """Nothing to add."""


event.register("numba:compile", _Announcer())

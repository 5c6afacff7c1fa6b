"""Numba compilation, with a disk cache that works from a read-only install and never goes stale."""

import gc
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from inspect import isfunction
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import is_jitted

from shields.common import linking, shortcuts
from shields.common.linking import Linked

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function` on first use. The GIL is released while it runs.

    Arithmetic is strict IEEE. Even fused multiply-adds would make results depend on the order of compilation.
    """
    return _jit(function, forceinline=False)


def inlined(function: Function) -> Function:
    """Like `compiled`, for a helper inside its caller's loop."""
    return _jit(function, forceinline=True)


def _jit(function: Function, forceinline: bool) -> Function:
    config: Any = numba.config
    if config.DISABLE_JIT:
        return function
    options = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = Linked(function, locals={}, targetoptions=options | {"forceinline": forceinline})
    root, previous = _cache_root(), config.CACHE_DIR
    if root:
        config.CACHE_DIR = str(root / _digest(function.__module__))
        try:
            dispatcher.enable_caching()
        finally:
            config.CACHE_DIR = previous
    return cast(Function, dispatcher)


@cache
def _digest(module: str) -> str:
    """A hash of a module's source and of what it imports into compiled code. Numba watches only the one file."""
    names = vars(sys.modules[module])
    sources = __file__, linking.__file__, shortcuts.__file__, names["__file__"]
    digest = hashlib.sha256(b"".join(Path(source).read_bytes() for source in sources))
    for name, value in sorted(names.items()):
        # Compiled code can also trace the plain functions of its own folder: see `sbc_gym.physics.lanes`.
        neighbour = isfunction(value) and value.__module__.rpartition(".")[0] == module.rpartition(".")[0] != ""
        if (is_jitted(value) or neighbour) and value.__module__ != module:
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


class _Watcher(event.Listener):
    """Explains the pause of a first run, once, and spares our compilations the garbage collector's tenth."""

    announced = collecting = False
    depth = 0

    def on_start(self, started: event.Event) -> None:
        package = started.data["dispatcher"].py_func.__module__.partition(".")[0]
        if self.depth == 0 and package in ("agents", "sbc_gym", "shields"):
            self.collecting = gc.isenabled()
            gc.disable()
            shortcuts.remember_types(True)
            if not self.announced:
                self.announced, root = True, _cache_root()
                kept = f"cached in {root} for later" if root else "set NUMBA_CACHE_DIR to a writable folder to keep it"
                print(f"sbc-gym: compiling for this machine, which takes half a minute ({kept})", file=sys.stderr)
        self.depth += 1

    def on_end(self, ended: event.Event) -> None:
        self.depth -= 1
        if self.depth == 0:
            shortcuts.remember_types(False)
            if self.collecting:
                self.collecting = False
                gc.enable()


event.register("numba:compile", _Watcher())

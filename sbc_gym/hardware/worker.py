"""Users' code runs in a process of its own, where neither a hang nor a held interpreter lock reaches the setpoints."""

import faulthandler
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from shields.errors import InputError

START_SECONDS = 120.0
_ORPHANED_AFTER = 30.0


class Failure(str):
    """What a worker says in place of an answer."""


class Worker:
    """Runs `serve(pipe, *arguments)`, whose first message says that it is ready."""

    def __init__(self, what: str, serve: Callable[..., None], *arguments: object) -> None:
        context, self._what = multiprocessing.get_context("spawn"), what
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_run, args=(serve, theirs, *arguments), name=what, daemon=True)
        self._process.start()
        theirs.close()

    def first(self) -> Any:
        """Wait for the first message. A worker that cannot start is bad input."""
        answer = self.receive() if self.pipe.poll(START_SECONDS) else Failure(f"took over {START_SECONDS:g} s to start")
        if isinstance(answer, Failure):
            self.close()
            raise InputError(f"{self._what} {answer}")
        return answer

    def receive(self) -> Any:
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            return Failure("ended its process")

    def stop(self) -> None:
        """Without waiting, so that it can be done in flight."""
        self._process.kill()

    def close(self) -> None:
        self.stop()
        self._process.join()


@contextmanager
def mortal() -> Iterator[None]:
    """End this process if the block hangs, so that it cannot spin for ever after its owner is killed."""
    with open(os.devnull, "w") as nowhere:
        faulthandler.dump_traceback_later(_ORPHANED_AFTER, file=nowhere, exit=True)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()


def _run(serve: Callable[..., None], pipe: Connection, *arguments: object) -> None:
    # The terminal's signals reach this process too, and a landing still needs its motion capture.
    for name in "SIGINT", "SIGHUP", "SIGTSTP", "SIGQUIT":
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    try:
        serve(pipe, *arguments)
    except BaseException as error:
        words = f"was refused: {error}" if isinstance(error, InputError) else f"raised {type(error).__name__}: {error}"
        with suppress(OSError):
            pipe.send(Failure(words[:2000]))

"""Users' code runs in a process of its own, where neither a hang nor a held interpreter lock reaches the setpoints."""

import faulthandler
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from agents.system.workers import Worker
from shields.common import InputError

START_SECONDS = 120.0
_ORPHANED_AFTER = 30.0


class Failure(str):
    """What a worker says in place of an answer."""


class UserProcess(Worker):
    """A worker that reports errors as a `Failure`. The first message of `serve` says that it is ready.

    `what` names it in messages, as in "the policy".
    """

    def __init__(self, what: str, serve: Callable[..., None], *arguments: object) -> None:
        super().__init__(_run, serve, *arguments)
        self._what = what

    def first(self, seconds: float = START_SECONDS) -> Any:
        """Wait up to `seconds` for the first message. Raises `InputError` if the worker fails or sends none."""
        answer = self.receive() if self.pipe.poll(seconds) else Failure(f"gave no answer in {seconds:g} s")
        if isinstance(answer, Failure):
            self.close()
            raise InputError(f"{self._what} {answer}")
        return answer

    def receive(self) -> Any:
        """Wait for the next message, which is a `Failure` if the process has ended."""
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            return Failure("ended its process")


@contextmanager
def mortal() -> Iterator[None]:
    """End this process if the block hangs, so that it cannot spin for ever after its owner is killed."""
    with open(os.devnull, "w") as nowhere:
        faulthandler.dump_traceback_later(_ORPHANED_AFTER, file=nowhere, exit=True)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()


def _run(pipe: Connection, serve: Callable[..., None], *arguments: object) -> None:
    try:
        serve(pipe, *arguments)
    except BaseException as error:
        words = f"was refused: {error}" if isinstance(error, InputError) else f"raised {type(error).__name__}: {error}"
        with suppress(OSError):
            pipe.send(Failure(words[:2000]))

"""Worker processes. Run as a script, this file is where each one starts, so it imports the standard library alone."""

import os
import pickle
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
"""Workers share the cores among themselves, so their libraries get one thread each unless the user says otherwise."""
OWNER_CHECK_SECONDS = 0.5


class Worker:
    """Runs `serve(pipe, *arguments)` in a fresh interpreter, so a user's script needs no `__main__` guard.

    The worker ends on `close`, when this object is collected, or when the process that made it dies. It gets none of
    the terminal's signals: Ctrl-C is the owner's to handle, and a landing still needs its workers.

    Args:
        serve: A function whose first argument is the other end of `pipe`.
        arguments: Sent to it with cloudpickle.
        files: Open file descriptors that the worker inherits under the same numbers.
    """

    def __init__(self, serve: Callable[..., None], *arguments: object, files: Sequence[int] = ()) -> None:
        import cloudpickle

        job = cloudpickle.dumps((serve, arguments))
        self.pipe, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", __file__, str(os.getpid()), str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno(), *files],
                env=ONE_THREAD | dict(os.environ),
                start_new_session=True,
            )
        self.close = weakref.finalize(self, _end, self._process)
        """End the worker and wait until it has gone. Reading `pipe` then raises `EOFError`."""
        self.pipe.send((sys.path, job))

    def kill(self) -> None:
        """End the worker without waiting, which is quick enough to do in flight."""
        self._process.kill()


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


def _exit_with(owner: int) -> None:
    # The pipe alone would not tell of the owner's death while `serve` is busy, or if a fork held the other end.
    while os.getppid() == owner:
        time.sleep(OWNER_CHECK_SECONDS)
    os._exit(1)


def _start(owner: int, descriptor: int) -> None:
    threading.Thread(target=_exit_with, args=(owner,), daemon=True).start()
    with suppress(EOFError, ConnectionError), Connection(descriptor) as pipe:
        sys.path[:], job = pipe.recv()
        serve, arguments = pickle.loads(job)
        serve(pipe, *arguments)


if __name__ == "__main__":
    _start(*map(int, sys.argv[1:]))

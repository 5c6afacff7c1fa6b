"""Episodes in processes of this machine."""

import multiprocessing
import os
import pickle
import signal
import threading
import traceback
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from sbc_gym.episodes.work import Episode, Outcome
from shields.errors import SbcError

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def on_processes(work: bytes, episodes: Sequence[Episode], workers: int) -> Generator[tuple[Episode, Outcome]]:
    """Yield outcomes as they finish. No worker outlives this generator, or this process."""
    context, waiting = multiprocessing.get_context("spawn"), iter(episodes)
    processes, flying = [], dict[Any, Episode]()

    def assign(pipe: Any) -> None:
        if episode := next(waiting, None):
            flying[pipe] = episode
            pipe.send(episode)

    try:
        with environment(ONE_THREAD | dict(os.environ)):
            for _ in range(min(workers, len(episodes))):
                ours, theirs = context.Pipe()
                process = context.Process(target=_serve, args=(work, theirs), daemon=True)
                process.start()
                processes.append(process)
                theirs.close()
                assign(ours)
        while flying:
            pipe: Any
            for pipe in wait(list(flying)):
                episode = flying.pop(pipe)
                try:
                    answer = pipe.recv()
                except (EOFError, OSError):
                    raise SbcError(f"a worker process died in {episode.group}, seed {episode.seed}") from None
                if isinstance(answer, Exception):
                    raise answer
                yield episode, answer
                with suppress(BrokenPipeError):  # The next `recv` reports it.
                    assign(pipe)
    finally:
        for process in processes:
            process.kill()
        for process in processes:
            process.join()


@contextmanager
def environment(values: dict[str, str]) -> Iterator[None]:
    """Set environment variables for the processes that start inside the block."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _serve(work: bytes, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    fly = pickle.loads(work)
    with suppress(EOFError, OSError):
        while True:
            episode = pipe.recv()
            try:
                answer = fly(episode)
            except (SbcError, OSError) as error:
                answer = error
            except Exception:  # Not every exception can be pickled.
                answer = RuntimeError(f"in {episode.group}, seed {episode.seed}:\n{traceback.format_exc()}")
            pipe.send(answer)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)

"""Episodes in processes of this machine."""

import pickle
import traceback
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from agents.system.workers import Worker
from sbc_gym.evaluation.episodes.work import Episode, Outcome
from shields.common import SbcError


def on_processes(work: bytes, episodes: Sequence[Episode], workers: int) -> Generator[tuple[Episode, Outcome]]:
    """Yield outcomes as they finish. No worker outlives this generator, or this process."""
    waiting, flying = iter(episodes), dict[Any, Episode]()

    def assign(pipe: Any) -> None:
        if episode := next(waiting, None):
            flying[pipe] = episode
            pipe.send(episode)

    with ExitStack() as running:
        for _ in range(min(workers, len(episodes))):
            assign(running.enter_context(closing(Worker(_serve, work))).pipe)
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


def _serve(pipe: Connection, work: bytes) -> None:
    fly = pickle.loads(work)
    while True:
        episode = pipe.recv()
        try:
            answer = fly(episode)
        except (SbcError, OSError) as error:
            answer = error
        except Exception:  # Not every exception can be pickled.
            answer = RuntimeError(f"in {episode.group}, seed {episode.seed}:\n{traceback.format_exc()}")
        pipe.send(answer)

"""PyBullet worlds shared out among processes. Run as a module, this is the worker."""

import os
import pickle
import signal
import subprocess
import sys
import weakref
from contextlib import suppress
from itertools import pairwise
from typing import IO, Any

import numpy as np

from sbc_gym.physics.backend import Backend, World
from sbc_gym.physics.bullet import BulletBackend
from shields.arrays import Floats
from shields.errors import SbcError


class ProcessBackend(Backend):
    """The same results as `BulletBackend`. Workers are fresh interpreters, so a script needs no `__main__` guard."""

    def __init__(self, world: World, worlds: int, drones: int, processes: int) -> None:
        super().__init__(world, worlds, drones)
        edges = np.linspace(0, worlds, min(processes, worlds) + 1).astype(int).tolist()
        self._shares = [slice(start, stop) for start, stop in pairwise(edges)]
        self._workers: list[_Worker] = []
        self._moved = np.ones(worlds, dtype=bool)

    def reset(self, index: int, position: Floats, rng: np.random.Generator) -> None:
        super().reset(index, position, rng)
        self._moved[index] = True

    def step(self, setpoints: Floats, reference: Floats, snap: Floats) -> None:
        if not self._workers:
            self._workers = [_Worker(self.world, self.drones[share].shape) for share in self._shares]
            self._moved[:] = True
        try:
            for worker, share in zip(self._workers, self._shares, strict=True):
                moved = {int(w): self.drones[share][w] for w in np.flatnonzero(self._moved[share])}
                _send(worker.requests, (moved, setpoints[share], reference[share], snap[share]))
            for worker, share in zip(self._workers, self._shares, strict=True):
                records = self.drones[share].view(np.uint8).reshape(-1)
                records[:] = np.frombuffer(pickle.load(worker.answers), np.uint8)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self.close()
            raise SbcError("a PyBullet worker process died") from error
        self._moved[:] = False

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        self._workers = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_workers": []}


class _Worker:
    def __init__(self, world: World, shape: tuple[int, ...]) -> None:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        assert process.stdin and process.stdout
        self.requests, self.answers = process.stdin, process.stdout
        self.close = weakref.finalize(self, _stop, process)
        _send(self.requests, (world, *shape))


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(OSError):
        process.communicate()


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever Bullet prints must stay out of the pipe.
    with suppress(EOFError, BrokenPipeError):
        backend = BulletBackend(*pickle.load(sys.stdin.buffer))
        while True:
            moved, *arguments = pickle.load(sys.stdin.buffer)
            for index, team in moved.items():
                backend.drones[index] = team
                backend.moved.add(index)
            backend.step(*arguments)
            _send(answers, backend.drones.tobytes())


if __name__ == "__main__":
    _serve()

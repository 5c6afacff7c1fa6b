"""PyBullet worlds shared out among processes."""

from collections.abc import Sequence
from itertools import pairwise
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from agents.system.workers import Worker
from sbc_gym.physics.backend import Backend, World
from sbc_gym.physics.bullet import BulletBackend
from shields.common import Floats, SbcError


class ProcessBackend(Backend):
    """The same results as `BulletBackend`."""

    has_floor = True

    def __init__(self, world: World, worlds: int, drones: int, processes: int) -> None:
        super().__init__(world, worlds, drones)
        edges = np.linspace(0, worlds, min(processes, worlds) + 1).astype(int).tolist()
        self._shares = [slice(start, stop) for start, stop in pairwise(edges)]
        self._workers: list[Worker] = []
        self._moved = np.ones(worlds, dtype=bool)

    def reset_worlds(self, worlds: Sequence[int], positions: Floats, rngs: Sequence[np.random.Generator]) -> None:
        super().reset_worlds(worlds, positions, rngs)
        self._moved[list(worlds)] = True

    def step(self, setpoints: Floats, reference: Floats, snap: Floats) -> None:
        if not self._workers:
            self._workers = [Worker(_serve, self.world, *self.drones[share].shape) for share in self._shares]
            self._moved[:] = True
        try:
            for worker, share in zip(self._workers, self._shares, strict=True):
                moved = {int(w): self.drones[share][w] for w in np.flatnonzero(self._moved[share])}
                worker.pipe.send((moved, self.movers[share], setpoints[share], reference[share], snap[share]))
            for worker, share in zip(self._workers, self._shares, strict=True):
                records = self.drones[share].view(np.uint8).reshape(-1)
                records[:] = np.frombuffer(worker.pipe.recv_bytes(), np.uint8)
        except (OSError, EOFError) as error:
            self.close()
            raise SbcError("a PyBullet worker process died") from error
        self._moved[:] = False

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        self._workers = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_workers": []}


def _serve(pipe: Connection, world: World, worlds: int, drones: int) -> None:
    backend = BulletBackend(world, worlds, drones)
    while True:
        moved, backend.movers, *arguments = pipe.recv()
        for index, team in moved.items():
            backend.drones[index] = team
            backend.moved.add(index)
        backend.step(*arguments)
        pipe.send_bytes(backend.drones.tobytes())

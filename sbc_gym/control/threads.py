"""A batch of worlds shared out among threads, each of which takes the whole control step for its share."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import fields
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sbc_gym.control.core import Core
from sbc_gym.control.episode_starts import check_layouts, seeded
from sbc_gym.scenarios.scenario import Scenario
from sbc_gym.scenarios.worlds import StepInfo
from shields import InputError, at_rest
from shields.common import Bools, Floats

Answer = TypeVar("Answer")
_JOINED = ("bodies", "causes", "estimate", "goals", "movers", "periods", "reference")
_INFO = [each.name for each in fields(StepInfo)]


def make_core(scenario: Scenario, worlds: int, workers: int | None = None) -> "Core | ThreadedCore":
    """The core of a batch. `workers` counts processes for `pybullet` (default one a core), and else threads (1).

    It warns of settings that can have no effect.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, got {workers}")
    for sentence in scenario.unused_settings():
        warnings.warn(sentence, stacklevel=2)
    if scenario.physics == "pybullet":
        return Core(scenario, worlds, workers=workers)
    threads = min(workers or 1, worlds)
    return ThreadedCore(scenario, worlds, threads) if threads > 1 else Core(scenario, worlds)


class ThreadedCore:
    """What environments use of `Core`, with the same results. Each thread has a `Core` of its own.

    The arrays of a `Core`, such as `bodies` and `goals`, can be read here as copies.
    """

    def __init__(self, scenario: Scenario, worlds: int, threads: int) -> None:
        self.scenario, self.worlds, self.drones = scenario, worlds, scenario.drones
        edges = np.linspace(0, worlds, threads + 1).astype(int).tolist()
        self._shares = [(Core(scenario, stop - start), slice(start, stop)) for start, stop in pairwise(edges)]
        self.rngs = [rng for core, _ in self._shares for rng in core.rngs]
        self.sees_bodies = self._shares[0][0].sees_bodies
        self._pool: ThreadPoolExecutor | None = None
        self._started = False
        self._observations = np.zeros((worlds, self.drones, scenario.observation.size), np.float32)
        """Kept up to date by the threads, so that observing needs no round of its own."""

    @property
    def faults(self) -> dict[int, str]:
        """Why each braking world's team is braking."""
        return {share.start + w: reason for core, share in self._shares for w, reason in core.faults.items()}

    def seed(self, seeds: int | Sequence[int | None] | None) -> None:
        """As `Core.seed`."""
        self.rngs = seeded(self.rngs, seeds)

    def reset(
        self, worlds: Iterable[int] | None = None, starts: ArrayLike | None = None, goals: ArrayLike | None = None
    ) -> None:
        """As `Core.reset`. It is mostly Python, which threads would only slow."""
        chosen = np.array(list(range(self.worlds) if worlds is None or not self._started else worlds), dtype=int)
        given = [None if each is None else check_layouts(each, len(chosen), self.drones) for each in (starts, goals)]
        if given[0] is not None and len(chosen):  # An unsafe start is refused before any share has changed.
            self.scenario.shield.build(self.scenario.walls, self.scenario.obstacles).reset(at_rest(given[0]))
        for core, share in self._shares:
            inside, core.rngs = (share.start <= chosen) & (chosen < share.stop), self.rngs[share]
            if own := (chosen[inside] - share.start).tolist():
                core.reset(own, *(None if each is None else each[inside] for each in given))
                self._observations[chosen[inside]] = core.observe(own)
        self._started = True

    def step(self, action: ArrayLike) -> tuple[StepInfo, Floats, Bools, Bools]:
        """As `Core.step`."""
        actions = np.asarray(action, dtype=float)

        def fly(core: Core, share: slice) -> tuple[Any, ...]:
            core.rngs = self.rngs[share]
            step, *rest = core.step(actions[share])
            self._observations[share] = core.observe()
            return *rest, *(getattr(step, name) for name in _INFO)

        reward, terminated, truncated, *info = map(np.concatenate, zip(*self._in_threads(fly), strict=True))
        return StepInfo(*info), reward, terminated, truncated

    def observe(self, worlds: list[int] | None = None) -> np.ndarray:
        """As `Core.observe`."""
        return self._observations.copy() if worlds is None else self._observations[worlds]

    def scores(self) -> Floats:
        """As `Core.scores`."""
        return np.concatenate([core.scores() for core, _ in self._shares])

    def close(self) -> None:
        """End the threads."""
        if self._pool:
            self._pool.shutdown()
            self._pool = None

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in _JOINED:
            raise AttributeError(name)
        return np.concatenate([getattr(core, name) for core, _ in self._shares])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pool": None}

    def _in_threads(self, work: Callable[[Core, slice], Answer]) -> list[Answer]:
        """Do `work` for every share, the first of them in this thread."""
        self._pool = self._pool or ThreadPoolExecutor(len(self._shares) - 1, "sbc-gym")
        jobs = [self._pool.submit(work, *share) for share in self._shares[1:]]
        try:
            return [work(*self._shares[0]), *(job.result() for job in jobs)]
        except BaseException:
            wait(jobs)  # No thread may still be stepping when the caller gets the error.
            raise

"""Choosing a simulated backend. Each loads only when it is used."""

import os

from sbc_gym.physics.backend import Backend, World
from shields.common import InputError


def available_cores() -> int:
    """How many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def make_backend(name: str, world: World, worlds: int, drones: int, workers: int | None = None) -> Backend:
    """A backend by name, `pybullet`, `fast` or `ideal`, for a batch of `worlds` teams of `drones`.

    `workers` is the most processes that `pybullet` shares the worlds among, by default one a core. The other two step
    in their caller's thread, and release the GIL.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, got {workers}")
    if name == "fast":
        from sbc_gym.physics.fast import FastBackend

        return FastBackend(world, worlds, drones)
    if name == "ideal":
        from sbc_gym.physics.ideal import IdealBackend

        return IdealBackend(world, worlds, drones)
    processes = min(workers or available_cores(), worlds)
    if processes > 1:
        from sbc_gym.physics.bullet_workers import ProcessBackend

        return ProcessBackend(world, worlds, drones, processes)
    from sbc_gym.physics.bullet import BulletBackend

    return BulletBackend(world, worlds, drones)

"""Checking what a caller gives to begin episodes: seeds, starts and goals."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from shields.common import Floats, InputError, as_floats


def seeded(rngs: list[np.random.Generator], seeds: int | Sequence[int | None] | None) -> list[np.random.Generator]:
    """A generator for each world: that of `seed + w` for one number, or of its own seed, or for None the old one."""
    if seeds is None:
        return rngs
    seeds = range(int(seeds), int(seeds) + len(rngs)) if isinstance(seeds, int | np.integer) else seeds
    if len(seeds) != len(rngs) or any(seed is not None and seed < 0 for seed in seeds):
        raise InputError(f"give one seed or {len(rngs)}, none of them negative")
    return [old if seed is None else np.random.default_rng(seed) for old, seed in zip(rngs, seeds, strict=True)]


def check_layouts(places: ArrayLike, worlds: int, drones: int) -> Floats:
    """Starts or goals as (worlds, drones, 3), from that shape or from (drones, 3) for all worlds."""
    array = as_floats(places, "starts and goals")
    if array.shape not in ((drones, 3), (worlds, drones, 3)) or not np.isfinite(array).all():
        raise InputError(f"starts and goals must be finite, of shape {(drones, 3)} for each world; got {array.shape}")
    return array if array.ndim == 3 else np.repeat(array[None], worlds, axis=0)

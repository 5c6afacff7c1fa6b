"""Things that move by themselves and that drones keep clear of: a person, a ball, a drone that has lost its link."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from shields.common import Floats, InputError, as_floats, inlined
from shields.common.vectors import load
from shields.space.obstacles import Solid

MAX_MOVERS = 4096
FARTHEST = 1e6
"""Metres beyond which a mover is taken to be absent, and to which its sizes are cut."""
PACKED = 8
"""The numbers of a packed mover: position, velocity, radius and height, which is 0 for a ball."""


@dataclass(frozen=True)
class Mover:
    """Something that the shield does not command, as it is measured now. Make a new one in each period.

    Args:
        position: (3,) its centre, m. A person 1.8 m tall who stands on the floor has z = 0.9.
        velocity: (3,) m/s. Drones get out of its way by this, so give it for anything that moves.
        radius: m.
        height: The full height of an upright cylinder, m. With None it is a ball.

    Raises:
        InputError: A vector is not three numbers, or a size is negative or not finite. A position or velocity may be
            NaN, as from a tracker that has lost sight of it: see `CertifiedShield.filter`.
    """

    position: ArrayLike
    velocity: ArrayLike = (0.0, 0.0, 0.0)
    radius: float = 0.3
    height: float | None = None

    def __post_init__(self) -> None:
        for name in ("position", "velocity"):
            vector = as_floats(getattr(self, name), f"a mover's {name}")
            if vector.shape != (3,):
                raise InputError(f"a mover's {name} must be three numbers, got shape {vector.shape}")
            object.__setattr__(self, name, tuple(vector.tolist()))
        for name, size in (("radius", self.radius), ("height", 0.0 if self.height is None else self.height)):
            value = as_floats(size, f"a mover's {name}")
            if value.size != 1 or not 0 <= value.item() < np.inf:
                raise InputError(f"a mover's {name} must be a finite number of metres, 0 or more; got {size!r}")
            object.__setattr__(self, name, value.item() if name == "radius" else value.item() or None)

    @property
    def packed(self) -> tuple[float, ...]:
        """Its row in an array of movers: position, velocity, radius and height, which is 0 for a ball."""
        return (*np.asarray(self.position).tolist(), *np.asarray(self.velocity).tolist(), self.radius, self.height or 0)


Movers: TypeAlias = Sequence[Mover] | Sequence[Sequence[Mover]] | ArrayLike
"""Movers that all worlds share, or those of each world: as `Mover`s, or packed (movers, 8) or (worlds, movers, 8)."""


def pack_movers(movers: Any, worlds: int) -> Floats:
    """`Movers` as an array (worlds or 1, movers, 8). A world with fewer than the others is filled up with NaN."""
    if isinstance(movers, Mover):
        movers = [movers]
    if not isinstance(movers, np.ndarray) and isinstance(movers, Sequence):
        if all(isinstance(each, Mover) for each in movers):
            movers = _rows(movers, len(movers))
        elif all(isinstance(some, Sequence) and all(isinstance(each, Mover) for each in some) for some in movers):
            movers = [_rows(some, max(map(len, movers))) for some in movers]
    packed = as_floats(movers, "movers, unless they are shields.Mover objects,")
    if packed.ndim not in (2, 3) or packed.shape[-1] != PACKED or packed.shape[:-2] not in ((), (worlds,)):
        raise InputError(
            f"movers must be a list of shields.Mover, one such list for each of the {worlds} worlds, or an array of "
            f"shape (movers, 8) or ({worlds}, movers, 8); got shape {packed.shape}"
        )
    if packed.shape[-2] > MAX_MOVERS:
        raise InputError(f"a world has at most {MAX_MOVERS} movers, got {packed.shape[-2]}")
    return packed if packed.ndim == 3 else packed[None]


def _rows(movers: Sequence[Mover], count: int) -> Floats:
    rows = np.full((count, PACKED), np.nan)
    for row, mover in zip(rows, movers, strict=False):
        row[:] = mover.packed
    return rows


@inlined
def mover_at(movers: Floats, index: int) -> tuple[bool, Solid]:
    """Whether a packed mover is present, and its shape. A size that is NaN or negative counts as 0."""
    (x, y, z), radius, height = load(movers, index), movers[index, 6], movers[index, 7]
    radius, half = min(radius, FARTHEST) if radius > 0.0 else 0.0, min(height / 2, FARTHEST) if height > 0.0 else 0.0
    disc = radius if half > 0.0 else 0.0
    return abs(x) + abs(y) + abs(z) < FARTHEST, ((x, y, z), (0.0, 0.0, half), disc, radius - disc)

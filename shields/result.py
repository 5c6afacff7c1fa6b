"""What a shield answers."""

from dataclasses import dataclass, field
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from shields.common import Bools, Floats, Ints
from shields.space.arena import WALLS


class Cause(IntFlag):
    """Why a drone's command was changed. Several can apply at once."""

    PAIR = 1
    WALL = 2
    OBSTACLE = 4
    LIMIT = 8
    """The envelope, or the snap bound of `EcbfShield`."""
    HOLD = 16
    """The caller marked the drone as holding still."""
    INVALID = 32
    """The command was NaN or infinite, so the drone brakes."""
    UNCERTIFIED = 64
    """The state has no certificate, so the drone brakes and nothing is guaranteed for it."""
    SOLVER = 128
    """The solver failed or gave a poor answer, so the drone slows or brakes."""
    INFEASIBLE = 256
    """`EcbfShield` only: no snap meets every constraint, and its fallback was flown."""
    NUDGE = 512
    """The command was turned aside to break a deadlock."""
    STALLED = 1024
    """The drone has been blocked, and has gone almost nowhere, for a while."""
    RETREAT = 2048
    """The drone was backed away from a neighbour, wall, obstacle or mover that its body is too near."""
    MOVER = 4096
    """A mover changed the command."""
    INEXACT = 8192
    """The call's budget of work ran out. A certified command is still safe, but perhaps not the nearest safe one."""


class Reason(NamedTuple):
    """One constraint that acted."""

    cause: Cause
    drone: int
    other: int | None = None
    """The other drone, the wall (an index into -x, +x, -y, +y, floor, ceiling), the obstacle or the mover."""

    def __str__(self) -> str:
        if self.other is None:
            return f"drone {self.drone}: {str(self.cause.name).lower()}"
        if self.cause == Cause.PAIR:
            return f"drones {self.drone} and {self.other}"
        if self.cause == Cause.WALL:
            return f"drone {self.drone} and the {WALLS[self.other]}{' wall' if self.other < 4 else ''}"
        return f"drone {self.drone} and {'mover' if self.cause == Cause.MOVER else 'obstacle'} {self.other}"


@dataclass(slots=True)
class ShieldResult:
    """The safe command and what happened to it. With a batch, per-drone arrays have a leading world axis."""

    snap: Floats
    """(drones, 3), m/s⁴. Bit for bit the wanted snap for every drone that was not corrected."""
    correction: Floats
    """(drones,) Euclidean size of the change in m/s⁴. For a NaN or infinite command, the size of the braking snap."""
    causes: Ints
    """(drones,) `Cause` bits."""
    active: Ints
    """(constraints, 4): world, `Cause`, drone and other, for each pair, wall, obstacle and mover that acted."""
    body_margin: Floats = field(default_factory=lambda: np.array(np.nan))
    """(drones,) metres by which each measured body is clear of touching another, an obstacle, a mover or a wall.

    The real wall is taken to stand one `clearance` outside the arena. The margin is NaN for a body that was not
    measured, and infinite for one with nothing to touch. A neighbour that was not measured does not count.
    """

    @property
    def corrected(self) -> Bools:
        """(drones,) whose command was changed."""
        return (self.causes & ~int(Cause.INEXACT)) != 0

    def flagged(self, cause: Cause) -> Bools:
        """(drones,) to which `cause` applies. Join several with `|` to ask for any of them."""
        return (self.causes & int(cause)) != 0

    def reasons(self, world: int = 0) -> list[Reason]:
        """Every constraint and fault that acted in one `world` of the batch. Each prints as a phrase."""
        rows = self.active[self.active[:, 0] == world].tolist()
        found = [Reason(Cause(cause), drone, other) for _, cause, drone, other in rows]
        own = np.atleast_2d(self.causes)[world] & ~int(Cause.PAIR | Cause.WALL | Cause.OBSTACLE | Cause.MOVER)
        return found + [Reason(cause, int(drone)) for drone in np.flatnonzero(own) for cause in Cause(int(own[drone]))]


@dataclass(frozen=True)
class Start:
    """Whether a shield's guarantee covers the state it was reset to."""

    failures: tuple[Reason, ...] = ()
    """The pairs, walls and obstacles that it does not cover, in any of the worlds reset."""

    @property
    def certified(self) -> bool:
        """Whether the guarantee covers every drone."""
        return not self.failures

    def __str__(self) -> str:
        return "certified" if self.certified else "no certificate for " + "; ".join(map(str, self.failures))

"""What a picture shows of one moment, and the colours and signs that every kind of picture shares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shields import Cause
from shields.common import Bools, Floats, Ints

TRAIL_SECONDS = 2.0
MOST_NUMBERED = 40
"""In a larger team, the drones' numbers would only hide one another."""
PALETTE = ("2457c5", "e8890c", "1a9c6b", "8e5bd0", "12a5c4", "c9559f", "8a6d3b", "8ca015", "55657e", "d1b000")
"""The report's colours, so that a drone looks the same everywhere. Red is kept for the shield and for contacts."""
RED, GREY, MOVER_COLOUR, OBSTACLE_COLOUR = (0.85, 0.12, 0.12), (0.55, 0.58, 0.62), (0.72, 0.45, 0.33), (0.6, 0.65, 0.68)
SHADES = (-0.25, 0.35)
"""The members of a team range from this much darker than the team's colour to this much lighter."""

_NO_AVOIDANCE = int(Cause.LIMIT | Cause.HOLD | Cause.INEXACT)


@dataclass(frozen=True)
class Snapshot:
    """One team at one moment. Lengths are in metres."""

    time: float
    """Seconds since the episode began."""
    trails: Floats
    """(samples, drones, 3): where the bodies have lately been. The last sample is now."""
    quaternion: Floats
    """(drones, 4): x, y, z, w."""
    goals: Floats
    """(drones, 3)."""
    causes: Ints
    """(drones,) `shields.Cause` bits."""
    touching: Bools
    """(drones,)."""
    movers: Floats
    """(movers, 8): centre, velocity, radius and height."""

    @property
    def position(self) -> Floats:
        """(drones, 3)."""
        return self.trails[-1]


def steered(causes: Ints) -> Bools:
    """Where the shield did more than hold a drone still or keep it inside its envelope."""
    return (causes & ~_NO_AVOIDANCE) != 0


def limited(causes: Ints) -> Bools:
    """Where the envelope alone changed the command."""
    return ((causes & int(Cause.LIMIT)) != 0) & ~steered(causes)


def colours(teams: Sequence[str]) -> Floats:
    """Red, green and blue (drones, 3) in [0, 1], given each drone's team. Teams get shades of one colour each."""
    palette = np.array([list(bytes.fromhex(colour)) for colour in PALETTE]) / 255
    names = list(dict.fromkeys(teams))
    if len(names) == 1:
        return palette[np.arange(len(teams)) % len(palette)]
    result = np.empty((len(teams), 3))
    for index, name in enumerate(names):
        members, base = np.flatnonzero(np.array(teams) == name), palette[index % len(palette)]
        shade = np.linspace(*SHADES, len(members))[:, None] if len(members) > 1 else 0.0
        result[members] = base + shade * np.where(np.greater(shade, 0), 1 - base, base)
    return result

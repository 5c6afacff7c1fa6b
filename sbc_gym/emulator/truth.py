"""What really happened to the bodies, whatever their telemetry said."""

from dataclasses import dataclass
from math import hypot, inf

import numpy as np

from sbc_gym.physics.state import FLOOR, NOTHING, OFF, Drones
from shields.common import Bools, Floats, Ints
from shields.space.region import Region

REST_HEIGHT, HULL_WIDTH = 0.015, 0.136
AIRBORNE = 0.1
"""Motors that stop with the centre higher than this, in metres, were cut in the air."""
_SAME_CONTACT = 100
"""Milliseconds apart after which two bodies that touch again count again."""


@dataclass(frozen=True)
class Truth:
    """A snapshot. Arrays have one row a drone, and the records of the past run from the emulator's start."""

    time: float
    """Emulated seconds."""
    position: Floats
    velocity: Floats
    yaw: Floats
    motors_on: Bools
    armed: Bools
    flying: Bools
    """As the supervisor sees it, so until 2 s after the motors stop."""
    locked: Bools
    crashed: Bools
    reboots: Ints
    volts: Floats
    contacts: int
    """How often a drone has met another or an obstacle."""
    min_separation: float
    """The least distance between two bodies, in the norm of the world's region."""
    cut_in_air: Bools
    touchdown_speed: Floats
    """The hardest arrival at the floor, in m/s downward."""
    events: tuple[tuple[float, int, str], ...]
    """The time, drone and text of the last 1,000 faults, locks, crashes, failed asserts and warnings."""


class Witness:
    """Watches a team between steps of the physics, which are at most a tick apart."""

    def __init__(self, team: Drones, region: Region) -> None:
        self.contacts, self.min_separation = 0, inf
        self.cut_in_air, self.touchdown_speed = np.zeros(len(team), dtype=bool), np.zeros(len(team))
        self._team, self._region = team, region
        self._first, self._second = np.triu_indices(len(team), 1)
        self._met: dict[tuple[int, int], int] = {}
        self._powered, self._sinking = [False] * len(team), [0.0] * len(team)

    def watch(self, now: int) -> None:
        """Take in the step that ended at `now`, in ms, and clear its contacts."""
        team = self._team
        position, touching = team["position"], team["touching"].tolist()
        powered = (team["mode"] != OFF).tolist()
        for i, other in enumerate(touching):
            if other == FLOOR:
                self.touchdown_speed[i] = max(self.touchdown_speed[i], self._sinking[i])
            elif other != NOTHING:
                self._meet(i, other, now)
            if self._powered[i] and not powered[i] and position[i, 2] > AIRBORNE:
                self.cut_in_air[i] = True
        if len(team) > 1:
            offsets = position[self._first] - position[self._second]
            apart = self._region.norm(offsets)
            self.min_separation = min(self.min_separation, float(apart.min()))
            # A record names one contact, so the floor can hide that of two drones that slide along it.
            for pair in np.flatnonzero(apart < HULL_WIDTH).tolist():
                i, j = int(self._first[pair]), int(self._second[pair])
                if touching[i] == touching[j] == FLOOR and hypot(*offsets[pair]) < HULL_WIDTH:
                    self._meet(i, j, now)
        self._powered, self._sinking = powered, (-team["velocity"][:, 2]).tolist()
        team["touching"] = NOTHING

    def _meet(self, drone: int, other: int, now: int) -> None:
        pair = min(drone, other), max(drone, other)
        self.contacts += now - self._met.get(pair, -inf) > _SAME_CONTACT
        self._met[pair] = now

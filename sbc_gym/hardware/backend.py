"""Crazyflies as a backend: setpoints go out over their links, and bodies come back as telemetry."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from math import floor

import numpy as np

from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.link import Link
from sbc_gym.hardware.telemetry import Sample
from sbc_gym.physics.backend import Backend, World
from sbc_gym.physics.contacts import inspect
from sbc_gym.physics.setpoint import reference_at
from sbc_gym.physics.settings import Randomize, Sensing
from sbc_gym.physics.state import DRONE, FLOOR, NOTHING, Drones
from shields import PERIOD
from shields.common import Bools, Floats, compiled
from shields.common.vectors import add, get, load, put, store, sub
from shields.space.obstacles import pack
from shields.space.region import Norm, fourth_power

PACKET_RANGE = 32.767
"""Of each number in a setpoint or a sample."""
RATE_SECONDS = 0.1
"""The time constant with which the rate of an error is taken from its samples."""
_LONGEST_GUESS = 0.1
"""Seconds for which an error is taken to go on changing as it did at the last sample."""
_REMEMBERED = 150
"""Periods of the reference that a late sample can still be compared with."""


class Crazyflies(Backend):
    """One team. A sample is older than the reference, so it is compared with the reference of its own moment.

    That difference is the tracking error. Carried forward by the sample's age and added to the present reference, it
    gives the body's position and velocity. Contacts are inferred from those; the floor counts only while
    `floor_counts`.
    """

    def __init__(self, world: World, links: Sequence[Link], clock: Clock) -> None:
        super().__init__(replace(world, randomize=Randomize(), sensing=Sensing()), 1, len(links))
        self.links, self._clock = links, clock
        self.origin = self.sent_at = 0.0
        """The clock at the reference's time 0, and when the last setpoints were handed to the links."""
        self.streaming: Bools = np.zeros(len(links), dtype=bool)
        self.aloft: Bools = np.zeros(len(links), dtype=bool)
        """Drones that are meant to follow their references. The others have no tracking error."""
        self.adrift: Bools = np.zeros(len(links), dtype=bool)
        """Drones that setpoints no longer reach. Their bodies stay as they were last seen."""
        self.floor_counts, self.stride = False, 1
        """Each drone is sent every `stride`-th setpoint."""
        self.latest: list[Sample] = [link.samples[-1] for link in links]
        self._past: deque[tuple[Floats, Floats]] = deque(maxlen=_REMEMBERED)
        self.offsets = np.zeros((len(links), 6))
        """Each drone's position and velocity less its reference's, at its last sample."""
        self.summed_offsets = np.zeros((len(links), 3))
        """The integral of the first over the flight, m s."""
        self.error_rates = np.zeros((len(links), 3))
        """How fast each position's offset changes, m/s. In a gust the filter's own velocity hardly shows it."""
        self._smoothed = np.zeros((len(links), 3))
        self.stamps: list[tuple[int, float]] = []
        """Once a period: some drone's milliseconds since boot, and the flight's time then."""
        self._periods, self._errors = 0, np.zeros(len(links))

    @staticmethod
    def warm_up(world: World) -> None:
        """Compile what `step` calls."""
        team, offsets, norm = np.zeros(1, DRONE), np.zeros((1, 6)), world.region.packed
        period = np.zeros((1, 1, 4, 3)), np.zeros((1, 1, 3))
        _note_offset(offsets, 0, np.zeros(3), np.zeros(3), *period, 0.0, norm)
        _place(team, np.ones(1, dtype=bool), offsets, *period, norm, pack(world.obstacles), np.zeros((0, 8)), False)

    def begin(self) -> None:
        """Make this moment time 0. Older samples may be from before an estimator's reset, and are dropped."""
        for link in self.links:
            link.samples.clear()
        self.origin = self._clock.now()
        self.streaming[:] = self.aloft[:] = True

    def step(self, setpoints: Floats, reference: Floats, snap: Floats) -> None:
        """Send the setpoints, and take in the samples that have come. It does not wait for the period to pass."""
        packets = np.clip(setpoints[0], -PACKET_RANGE, PACKET_RANGE).tolist()
        for i in np.flatnonzero(self.streaming).tolist():
            if (self._periods + i) % self.stride == 0:
                self.links[i].send_setpoint(packets[i])
        self.sent_at = self._clock.now()
        self._past.append((reference, snap))
        self._periods += 1
        end, team = self.origin + self._periods * PERIOD, self.drones[0]
        for i, link in enumerate(self.links):
            errors = []
            while link.samples and link.samples[0].time < end:
                self.latest[i] = sample = link.samples.popleft()
                errors.append(self._compare(i, sample))
            if errors:
                self._errors[i] = max(errors)
                for name in ("position", "velocity", "quaternion", "rates"):
                    team[name][i] = getattr(sample, name)
            elif self.adrift[i]:
                team["position"][i], team["velocity"][i] = self.latest[i].position, self.latest[i].velocity
        newest = max(self.latest, key=lambda sample: sample.time)
        self.stamps.append((newest.stamp, newest.time - self.origin))
        self.summed_offsets += self.offsets[:, :3] * PERIOD
        self.error_rates = (self.offsets[:, :3] - self._smoothed) / RATE_SECONDS
        self._smoothed += self.error_rates * PERIOD
        ages = np.minimum([end - sample.time for sample in self.latest], _LONGEST_GUESS)
        offsets = self.offsets.copy()
        offsets[:, :3] += ages[:, None] * offsets[:, 3:]
        space = self._norm, self._solids, self.movers[0], self.floor_counts
        _place(team, self.aloft & ~self.adrift, offsets, reference, snap, *space)
        team["tracking_error"] = self._errors * self.aloft

    def _compare(self, i: int, sample: Sample) -> float:
        oldest = self._periods - len(self._past)
        time = max(sample.time - self.origin - oldest * PERIOD, 0.0)
        period = min(floor(time / PERIOD), len(self._past) - 1)
        reference, snap = self._past[period]
        body = sample.position, sample.velocity
        return _note_offset(self.offsets, i, *body, reference, snap, time - period * PERIOD, self._norm)


@compiled
def _note_offset(
    offsets: Floats,
    i: int,
    position: Floats,
    velocity: Floats,
    reference: Floats,
    snap: Floats,
    time: float,
    norm: Norm,
) -> float:
    wanted = reference_at(reference, snap, 0, i, time)
    store(offsets, i, 0, sub(get(position), wanted[0]))
    store(offsets, i, 3, sub(get(velocity), wanted[1]))
    return fourth_power(load(offsets, i), norm) ** 0.25


@compiled
def _place(
    team: Drones,
    carried: Bools,
    offsets: Floats,
    reference: Floats,
    snap: Floats,
    norm: Norm,
    solids: Floats,
    movers: Floats,
    floor_counts: bool,
) -> None:
    for i in range(len(team)):
        if carried[i]:
            wanted = reference_at(reference, snap, 0, i, PERIOD)
            put(team[i].position, add(wanted[0], load(offsets, i)))
            team[i].position[2] = max(team[i].position[2], 0.0)
            put(team[i].velocity, add(wanted[1], load(offsets, i, 3)))
    inspect(team, reference[0], snap[0], solids, movers, norm)
    for i in range(len(team)):
        if team[i].touching == FLOOR and not floor_counts:
            team[i].touching = NOTHING

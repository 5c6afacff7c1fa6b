"""Motion capture in flight: the drones' poses, carried forward by their age and forwarded, and the movers' tracks.

The firmware's filter takes every pose to be of the present. One that is 40 ms old at 1 m/s would put it 40 mm behind.
"""

from collections import deque
from collections.abc import Sequence
from functools import partial
from math import hypot, inf
from typing import NamedTuple

import numpy as np

from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.link import Link
from sbc_gym.hardware.mocap_sources import Frame, system_of
from sbc_gym.scenarios.scenario import Scenario
from shields.common import Floats, InputError

MAX_AGE = 0.08
"""Seconds from the exposure beyond which a pose is refused. The link's latency comes on top."""
VELOCITY_WINDOW = 0.15
"""Seconds of positions through which a line is fitted for a body's velocity."""
FROZEN_SPEED = 0.3
"""A body that moves sideways at this many m/s cannot give the very same position twice: the system has frozen."""
_LONGEST_GUESS = 0.2
"""Seconds for which the drones' expected acceleration is taken to hold."""


class Positioning(NamedTuple):
    """Where the drones of a flight get their positions from."""

    forwarded: bool
    """They are sent poses. Otherwise they have decks, or another program sends them poses."""
    filmed: bool
    """Those poses come from the emulator's cameras."""

    @classmethod
    def of(cls, scenario: Scenario, source: str | None, emulated: bool) -> "Positioning":
        """By the scenario's `sensing` and `--mocap`. Raises `InputError` if that `source` is wrong or has no use."""
        kind, has_bodies = scenario.sensing.kind, any(mover.body for mover in scenario.movers)
        if source is None:
            return cls(emulated and kind == "mocap", emulated and kind == "mocap")
        system_of(source)
        if emulated and has_bodies:  # Real people may walk among emulated drones.
            return cls(kind == "mocap", kind == "mocap")
        if not ((forwarded := kind in ("exact", "mocap")) or has_bodies):
            raise InputError(f"--mocap has no use: `sensing` is {kind}, and no mover has a body. Give --sensing mocap")
        return cls(forwarded, False)


class Sighting(NamedTuple):
    """A pose of 3 or 7 numbers, and the flight's clock at its exposure."""

    time: float
    pose: list[float]


class Body:
    """What is known of one named body."""

    def __init__(self) -> None:
        self.last: Sighting | None = None
        self.seen = -inf
        """When the last pose came that was fit to use."""
        self.age = 0.0
        """How old the last pose was when it came, whether or not it was fit to use."""
        self._recent: deque[Sighting] = deque(maxlen=20)

    def add(self, pose: list[float], age: float, now: float) -> bool:
        """Take a pose that is `age` seconds old, and return whether it is fit to use."""
        self.age = age
        repeated = self.last is not None and pose[:3] == self.last.pose[:3]
        if age > MAX_AGE or (repeated and hypot(*self.velocity()[:2]) > FROZEN_SPEED):
            return False
        self.last, self.seen = Sighting(now - age, pose), now
        self._recent.append(self.last)
        return True

    def velocity(self) -> Floats:
        """(3,) m/s at the last sighting, or zero if there have been too few."""
        recent = list(self._recent)
        rows = np.array([(t, *pose[:3]) for t, pose in recent if t >= recent[-1].time - VELOCITY_WINDOW]).reshape(-1, 4)
        if len(rows) < 3 or np.ptp(rows[:, 0]) < VELOCITY_WINDOW / 4:
            return np.zeros(3)
        rows -= rows.mean(axis=0)
        return rows[:, 0] @ rows[:, 1:] / (rows[:, 0] @ rows[:, 0])


class Mocap:
    """Keeps `bodies` up to date from the frames that `take` is given, and sends each drone its own pose.

    Args:
        drones: The names of the drones that fly by it, which are all of the fleet or none.
        movers: The names of the other bodies that are wanted.
        age: Seconds old that a frame is taken to be when its source does not tell.
    """

    def __init__(self, drones: Sequence[str], movers: Sequence[str], age: float, clock: Clock) -> None:
        self.drones, self.bodies = list(drones), {name: Body() for name in (*drones, *movers)}
        self.frames, self.failure = 0, ""
        self.others: tuple[str, ...] = ()
        """The names of some bodies that are in view and not wanted."""
        self.knows_age = age > 0
        """Whether the age was given, or the source tells it."""
        self._age, self._clock = age, clock
        self._links: Sequence[Link] = ()
        self._expected = 0.0, np.zeros((len(drones), 3)), np.zeros((len(drones), 3))

    def send_to(self, links: Sequence[Link]) -> None:
        """Begin to forward poses. `links` are in the order of `drones`."""
        self._links = links

    def expect(self, time: float, velocity: Floats, acceleration: Floats) -> None:
        """Say how the drones' references (drones, 3) move at `time`. Poses are carried along with those.

        A drone's own estimate of its velocity would not do. The pose moves that estimate, and with a filter that trusts
        its poses closely, the loop is unstable.
        """
        self._expected = time, velocity, acceleration

    def take(self, frame: Frame) -> None:
        """Take in a frame, from any thread."""
        now, self.others = self._clock.now(), frame.others or self.others
        self.knows_age |= frame.age is not None
        age = self._age if frame.age is None else frame.age
        age += 0.0 if frame.stamp is None else self._clock.since(frame.stamp)
        fresh = {name for name, pose in frame.poses.items() if self.bodies[name].add(pose, age, now)}
        for drone, (name, link) in enumerate(zip(self.drones, self._links, strict=False)):
            if name in fresh:
                link.send_pose(partial(self._carried, drone, Sighting(now - age, frame.poses[name])))
        self.frames += 1

    def fail(self, reason: str) -> None:
        """Note why no more frames will come."""
        self.failure = reason

    def pose(self, name: str) -> list[float] | None:
        """The last pose of the drone `name`, if it flies by motion capture and has been seen."""
        return sighting.pose if name in self.drones and (sighting := self.bodies[name].last) else None

    def why_unseen(self, name: str) -> str:
        """The reason, in words, that no usable pose comes for a body."""
        if (age := self.bodies[name].age) > MAX_AGE and not self.failure:
            return f"its poses are {1000 * age:.0f} ms old, and over {1000 * MAX_AGE:g} ms is too old to fly on"
        return self.failure or "no pose comes for it"

    def _carried(self, drone: int, sighting: Sighting) -> list[float] | None:
        """The pose as it will be when it reaches the drone, or None if it has waited too long for the link."""
        age, latency = self._clock.now() - sighting.time, self._links[drone].timing.latency
        if age > 2 * MAX_AGE:
            return None
        lead, (time, velocity, acceleration) = age + (latency if latency < inf else 0.0), self._expected
        middle = min(max(sighting.time + lead / 2 - time, -_LONGEST_GUESS), _LONGEST_GUESS)
        moved = lead * (velocity[drone] + middle * acceleration[drone])
        return [*(moved + sighting.pose[:3]).tolist(), *sighting.pose[3:]]

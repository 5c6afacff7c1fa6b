"""A team behind UDP sockets."""

import selectors
import socket
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from sbc_gym.emulator.build import Build
from sbc_gym.emulator.faults import Fault
from sbc_gym.emulator.team import Team
from sbc_gym.physics.backend import World
from shields.common import Floats

MAX_CATCH_UP = 0.06
"""Seconds. Time lost to a longer stall is skipped, or the watchdogs would see a silence that never was."""
_MAX_BURST = 1024
"""Datagrams read from one socket in a turn. Its buffer holds fewer, so only a flood is left for the next turn."""


class Pacer:
    """Says how far to move emulated time so that it keeps up with a clock."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._last, self._total = clock, clock(), 0.0

    def elapsed(self) -> float:
        """Seconds to emulate now."""
        before, self._last = self._last, self._clock()
        seconds = min(self._last - before, MAX_CATCH_UP)
        self._total += seconds
        return seconds

    def until(self, emulated: float) -> float:
        """Seconds to wait for an emulated time."""
        return max(emulated - self._total - (self._clock() - self._last), 0.0)


class Server:
    """Carries datagrams between the sockets and the team, and answers the calls of the `Emulator` that owns it."""

    def __init__(self, team: Team, sockets: Sequence[socket.socket], owner: Connection) -> None:
        self._team, self._sockets, self._owner = team, sockets, owner
        self._peers: list[Any] = [None] * len(sockets)
        self._sent = [0] * len(sockets)
        """Datagrams sent to each drone's present peer."""
        self._selector = selectors.DefaultSelector()
        self._selector.register(owner, selectors.EVENT_READ)
        for drone, link in enumerate(sockets):
            link.setblocking(False)
            self._selector.register(link, selectors.EVENT_READ, drone)

    def run(self, lockstep: bool) -> None:
        """Serve until the owner's pipe closes. In `lockstep`, time moves only when the owner asks."""
        pacer = Pacer()
        while True:
            wait = 1.0 if lockstep else pacer.until(self._team.next_event)
            ready = [key.data for key, _ in self._selector.select(wait)]
            if not lockstep:
                self._team.advance(pacer.elapsed())
            for drone in range(len(self._sockets)) if None in ready else ready:
                self._drain(drone)
            if None in ready:
                method, *arguments = self._owner.recv()
                result = getattr(self._team, method)(*arguments)
                self._flush()
                self._owner.send((result, self._sent))
            self._flush()

    def _drain(self, drone: int) -> None:
        with suppress(BlockingIOError):
            for _ in range(_MAX_BURST):
                datagram, peer = self._sockets[drone].recvfrom(64)
                if datagram == b"\xff":  # A scan's probe, which must not take the link from its user.
                    self._send(drone, datagram, peer)
                    continue
                if peer != self._peers[drone]:
                    # A radio would have fallen silent between two users, which erases the log blocks.
                    self._flush()
                    self._team.firmwares[drone].logs.erase()
                    self._peers[drone], self._sent[drone] = peer, 0
                self._team.receive(drone, datagram)

    def _flush(self) -> None:
        for drone, peer in enumerate(self._peers):
            # What a drone says before anyone connects waits for its first user, as the console of a real one does.
            for datagram in self._team.sent(drone) if peer is not None else ():
                self._send(drone, datagram, peer)
                self._sent[drone] += 1

    def _send(self, drone: int, datagram: bytes, peer: Any) -> None:
        with suppress(OSError):  # A packet that cannot be sent is a lost one.
            self._sockets[drone].sendto(datagram, peer)


def serve(
    owner: Connection,
    files: list[int],
    starts: Floats,
    world: World,
    build: Build,
    seed: int,
    lockstep: bool,
    faults: list[Fault],
) -> None:
    """The emulator's process. `files` are the descriptors of the drones' bound sockets."""
    team = Team(starts, world, build, seed=seed, prompt=lockstep)
    for fault in faults:
        team.inject(fault)
    Server(team, [socket.socket(fileno=file) for file in files], owner).run(lockstep)

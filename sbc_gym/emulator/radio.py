"""The link to one drone, and what goes wrong with it."""

from collections import deque
from math import inf

import numpy as np

from sbc_gym.emulator.crtp import Packet, Port

_STREAMS = {(Port.ATTITUDE, 0), (Port.SETPOINT, 0), (Port.LOG, 2), (Port.LOCALIZATION, 0)}
_COMMANDS = {Port.ATTITUDE, Port.SETPOINT, Port.HIGH_LEVEL, Port.LOCALIZATION}
_TIMED = {(Port.SUPERVISOR, 1), (Port.LINK, 0)}


class Lane:
    """One direction. Packets keep their order, as on a radio. Times are milliseconds."""

    def __init__(self, seed: np.random.SeedSequence, prompt: bool) -> None:
        """A `prompt` lane delays only flight commands, pings and log data, so that requests need no time to pass."""
        self.loss = self.stream_loss = 0.0
        self.delay, self.dead, self.stalled = 0, False, False
        self._prompt = prompt
        self._waiting: deque[tuple[int, Packet]] = deque()
        self._arrived: list[Packet] = []
        # Pings follow the wall clock. With draws of its own, a stream loses the same packets in every run.
        self._draws = [np.random.default_rng(child) for child in seed.spawn(2)]

    @property
    def next_due(self) -> float:
        """When the next delayed packet arrives."""
        return self._waiting[0][0] if self._waiting else inf

    def put(self, packet: Packet, now: int) -> None:
        """Send a packet at `now`. It may be lost or delayed."""
        address = packet.port, packet.channel
        streamed = address in _STREAMS or (address == (Port.LOCALIZATION, 1) and packet.data[:1] == b"\x08")
        if self.dead or (self.stalled and address == (Port.LOG, 2)):
            return
        survives = (1 - self.loss) * (1 - self.stream_loss * streamed)
        if survives < 1 and self._draws[streamed].random() >= survives:
            return
        if self._prompt and not (streamed or packet.port in _COMMANDS or address in _TIMED):
            self._arrived.append(packet)
        else:
            self._waiting.append((now + self.delay, packet))

    def take(self, now: int) -> list[Packet]:
        """The packets that have arrived by `now`."""
        arrived, self._arrived = self._arrived, []
        while self.next_due <= now:
            arrived.append(self._waiting.popleft()[1])
        return arrived

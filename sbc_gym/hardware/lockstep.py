"""A clock that moves an emulator only when every thread has done its work, so a flight suits any machine's speed."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from sbc_gym.emulator import Emulator
from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.connection import LinkError
from sbc_gym.hardware.link import Link
from shields import PERIOD

PATIENCE = 60.0
"""Wall seconds for another thread or process to do its part."""


class Lockstep(Clock):
    """Emulated time. Set `emulator`, made with `lockstep=True`, and `links` before anything sleeps on it."""

    patience = PATIENCE

    def __init__(self) -> None:
        self.time = 0.0
        self.emulator: Emulator | None = None
        self.links: Sequence[Link] = ()
        """In the order of the emulator's drones."""
        self._repeated: list[Callable[[], None]] = []

    def now(self) -> float:
        """Emulated seconds."""
        return self.time

    def since(self, stamp: float) -> float:
        """Zero: no emulated time passes while another process works."""
        return 0.0

    def sleep_until(self, moment: float) -> None:
        """Move the emulator to `moment`, at most a period at a time, and wait until its packets have been handled."""
        self._advance(0.0)
        while (step := round(min(moment - self.time, PERIOD), 3)) > 0:
            for act in self._repeated:
                act()
            self._advance(step)

    @contextmanager
    def repeating(self, act: Callable[[], None]) -> Iterator[None]:
        """Call `act` before each step while the block runs."""
        self._repeated.append(act)
        try:
            yield
        finally:
            self._repeated.remove(act)

    def _advance(self, seconds: float) -> None:
        if not all(link.outbox.flush(PATIENCE) for link in self._sending()):
            raise LinkError("a link to the emulator takes no packets")
        self.time = round(self.time + seconds, 3)
        sent = self.emulator.advance(seconds) if self.emulator else []
        if not all(link.await_packets(count, PATIENCE) for link, count in zip(self.links, sent, strict=False)):
            raise LinkError("packets from the emulator went missing")

    def _sending(self) -> Sequence[Link]:
        """The links whose sends are waited for."""
        return self.links

"""The flight's clock. Everything that waits for a drone to move or to report waits on it."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from shields import PERIOD

_BREATH = 0.0003
"""The shortest sleep, in seconds. It is long enough for another thread to take the interpreter."""


class Clock:
    """The wall clock, in seconds. `lockstep.Lockstep` moves an emulator instead."""

    patience = 0.0
    """Wall seconds for which time may stand still while another process works."""

    def now(self) -> float:
        """Seconds since an arbitrary moment."""
        return time.perf_counter()

    def since(self, stamp: float) -> float:
        """Seconds of this clock since another process read `stamp` from `time.monotonic`."""
        return time.monotonic() - stamp

    def sleep_until(self, moment: float) -> None:
        """Return at `moment`. Even when that is past, the links' threads get a turn."""
        time.sleep(max(moment - self.now(), _BREATH))

    def wait_for(self, done: Callable[[], object], seconds: float) -> bool:
        """Ask `done` once a period for up to `seconds`, and return whether it said yes."""
        end = self.now() + seconds
        while not done():
            if self.now() >= end:
                return False
            self.sleep_until(self.now() + PERIOD)
        return True

    @contextmanager
    def repeating(self, act: Callable[[], None]) -> Iterator[None]:
        """Call `act` once a period, from a thread, while the block runs."""
        ended = threading.Event()

        def repeat() -> None:
            while not ended.wait(PERIOD - self.now() % PERIOD):
                act()

        thread = threading.Thread(target=repeat, name="repeating", daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()

"""The flight's clock. Everything that waits for a drone to move or to report waits on it."""

import time
from collections.abc import Callable

from shields import PERIOD

_BREATH = 0.0003


class Clock:
    """The wall clock. A subclass can move an emulator in lockstep instead."""

    def now(self) -> float:
        return time.perf_counter()

    def sleep_until(self, moment: float) -> None:
        """Even when that is past, the links' threads get a turn."""
        time.sleep(max(moment - self.now(), _BREATH))

    def wait_for(self, done: Callable[[], object], seconds: float) -> bool:
        """Ask `done` once a period for up to `seconds`, and return whether it said yes."""
        end = self.now() + seconds
        while not done():
            if self.now() >= end:
                return False
            self.sleep_until(self.now() + PERIOD)
        return True

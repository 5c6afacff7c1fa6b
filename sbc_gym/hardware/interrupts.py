"""Signals and pauses of this process, while drones depend on it."""

import gc
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from math import inf

from sbc_gym.hardware.clock import Clock

_SAME_PRESS = 0.25
"""Seconds within which a second SIGINT is the first again, as when a wrapper such as make passes it on."""
_LANDING = ("SIGTERM", "SIGHUP", "SIGTSTP", "SIGQUIT")
"""These would end or suspend the process, and so drop the drones."""


class Interrupts:
    """Turns signals into requests that the flight loop reads."""

    def __init__(self, clock: Clock) -> None:
        self.cause, self.stop = "", False
        """What asked for a landing, and whether a second Ctrl-C has asked for the motors to stop."""
        self._clock, self._pressed = clock, inf

    @contextmanager
    def caught(self) -> Iterator["Interrupts"]:
        """Catch the signals in a block, hold off the garbage collector's long passes, and switch threads often."""
        with ExitStack() as restore:
            for name in "SIGINT", *_LANDING:
                if number := getattr(signal, name, None):
                    restore.callback(signal.signal, number, signal.signal(number, self._handle))
            restore.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(0.0005)
            restore.callback(gc.unfreeze)
            gc.freeze()
            yield self

    def _handle(self, number: int, _: object) -> None:
        self.cause = self.cause or ("Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name)
        if number == signal.SIGINT:
            self._pressed = min(self._pressed, self._clock.now())
            self.stop |= self._clock.now() - self._pressed > _SAME_PRESS

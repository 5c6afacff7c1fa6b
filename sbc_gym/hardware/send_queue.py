"""Sending without waiting. cflib's radio can block a sender for 2 s, so each link has a thread of its own."""

import threading
from collections.abc import Callable
from math import inf

from sbc_gym.hardware.clock import Clock


class SendQueue:
    """Sends in the order of posting, and keeps only the newest message of each kind: a slow link gets no backlog."""

    def __init__(self, clock: Clock, failed: Callable[[str], None]) -> None:
        self.busy_since = inf
        """When the send that is under way began."""
        self._clock, self._failed, self._open = clock, failed, True
        self._waiting: dict[str, Callable[[], object]] = {}
        self._changed = threading.Condition()
        threading.Thread(target=self._run, name="outbox", daemon=True).start()

    def post(self, kind: str, send: Callable[[], object]) -> None:
        """Have `send` called soon, in place of any of its `kind` that still waits."""
        with self._changed:
            if self._open:
                self._waiting.pop(kind, None)
                self._waiting[kind] = send
                self._changed.notify_all()

    def flush(self, seconds: float) -> bool:
        """Wait up to `seconds` until all has been handed to cflib, and return whether it has."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._waiting and self.busy_since == inf, seconds)

    def close(self) -> None:
        """Drop what waits, and end the thread."""
        with self._changed:
            self._open = False
            self._waiting.clear()
            self._changed.notify_all()

    def _run(self) -> None:
        while True:
            with self._changed:
                self.busy_since = inf
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._waiting or not self._open)
                if not self._open:
                    return
                send = self._waiting.pop(next(iter(self._waiting)))
                self.busy_since = self._clock.now()
            try:
                send()
            except Exception as error:
                self._failed(f"sending raised {type(error).__name__}: {error}")

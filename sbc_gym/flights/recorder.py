"""Recording a flight as it is flown."""

from typing import Any

import numpy as np

from sbc_gym.control.core import Core
from sbc_gym.flights.flight import frame_type
from sbc_gym.physics.state import NOTHING
from shields import ShieldResult
from shields.common import Floats


class Recorder:
    """Records one world of a core, from the moment it is made."""

    def __init__(self, core: Core, world: int = 0, hardware: bool = False) -> None:
        self._core, self._world = core, world
        self._buffer, self._count = np.zeros(256, frame_type(core.drones, hardware)), 0
        self._sample()["touching"] = NOTHING

    @property
    def frames(self) -> np.ndarray:
        """(T,) of `frame_type`."""
        return self._buffer[: self._count]

    def add(self, wanted: Floats, result: ShieldResult) -> None:
        """Record the period that `Core.tick` has just flown, given its argument and its result."""
        frame, w = self._sample(), self._world
        frame["wanted"], frame["snap"], frame["causes"] = wanted[w], result.snap[w], result.causes[w]
        frame["shield_seconds"] = self._core.shield_seconds
        for name in ("tracking_error", "separation", "touching"):
            frame[name] = self._core.backend.drones[name][w]

    def _sample(self) -> Any:
        if self._count == len(self._buffer):
            self._buffer = np.concatenate([self._buffer, np.zeros_like(self._buffer)])
        frame, team = self._buffer[self._count], self._core.backend.drones[self._world]
        frame["reference"] = self._core.reference[self._world]
        frame["position"], frame["quaternion"] = team["position"], team["quaternion"]
        self._count += 1
        return frame

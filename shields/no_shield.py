"""The control for every experiment: no shield."""

from collections.abc import Sequence

import numpy as np

from shields.base import Shield
from shields.common import Bools, Floats
from shields.model.envelope import Envelope
from shields.model.integrator import PERIOD
from shields.model.stop_point import stop_point
from shields.result import Cause, ShieldResult, Start
from shields.space.arena import Arena
from shields.space.obstacles import Obstacle
from shields.space.region import Region


class NoShield(Shield):
    """Passes every finite command. A drone that holds still, or whose command is NaN or infinite, brakes."""

    def __init__(
        self,
        *,
        region: Region | None = None,
        arena: Arena | None = None,
        obstacles: Sequence[Obstacle] = (),
        dt: float = PERIOD,
    ) -> None:
        super().__init__(region, arena, obstacles, dt)
        self._stop_point = stop_point(Envelope().rate, dt)

    def _twin(self) -> Shield:
        return NoShield()

    def _allocate(self, worlds: int, drones: int) -> None:
        """This shield keeps nothing between calls, so it needs no room."""

    def _reset(self, state: Floats, worlds: list[int]) -> Start:
        return Start()

    def _filter(
        self, state: Floats, snap: Floats, hold: Bools, bodies: Floats | None, movers: Floats | None
    ) -> ShieldResult:
        finite, safe, correction = np.isfinite(snap), snap.copy(), np.zeros(hold.shape)
        causes = hold * int(Cause.HOLD) | ~finite.all(axis=-1) * int(Cause.INVALID)
        if causes.any():
            safe[causes != 0] = self._stop_point.brake(state[causes != 0])
            correction = np.hypot.reduce(safe - np.where(finite, snap, 0.0), axis=-1)
        return ShieldResult(safe, correction, causes, np.zeros((0, 4), np.int64), np.full(hold.shape, np.nan))

"""Rendering the worlds of a running core."""

import os
import sys
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from sbc_gym.control.core import Core
from sbc_gym.control.threads import ThreadedCore
from sbc_gym.control.viewer.snapshot import TRAIL_SECONDS, Snapshot
from sbc_gym.physics.state import NOTHING
from shields import PERIOD, InputError
from shields.common import Floats

if TYPE_CHECKING:
    from sbc_gym.control.viewer.painter import Painter
    from sbc_gym.control.viewer.window import Window

RENDER_MODES = ("human", "rgb_array")
SURROUNDINGS = 2.5
"""Metres of the arena that are in view around the team and its goals. The view grows if a drone leaves it."""


def has_display() -> bool:
    """Whether there is a screen to open a window on."""
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY"))


class Screen:
    """Renders a core's worlds in the `mode` `human`, `rgb_array` or None. A pickled copy opens its own window."""

    def __init__(self, core: Core | ThreadedCore, mode: str | None) -> None:
        self.mode, self._core = mode, core
        self._painter: Painter | None = None
        self._window: Window | None = None
        self._view = np.array([[np.inf] * 3, [-np.inf] * 3])
        self._trails: dict[int, deque[tuple[float, Floats]]] = defaultdict(deque)

    def render(self, world: int = 0) -> np.ndarray | None:
        """With `rgb_array`, a picture (height, width, 3) of bytes. Trails join the moments that were rendered.

        Raises:
            InputError: The mode is `human`, and there is no display.
        """
        if self.mode is None:
            return None
        from sbc_gym.control.viewer.painter import Painter
        from sbc_gym.control.viewer.shapes import corners

        shot, scenario = self._snapshot(world), self._core.scenario
        if self.mode == "rgb_array":
            if self._widen_view(shot) or self._painter is None:
                self._painter = Painter(scenario, corners(*self._view))
            return self._painter.paint(shot)
        if self._window is None:
            if not has_display():
                raise InputError("there is no display to open a window on; use rgb_array or --video instead")
            from sbc_gym.control.viewer.window import Window

            self._widen_view(shot)
            self._window = Window(scenario, shot, self._view)
        self._window.show(shot)
        return None

    def refresh(self) -> None:
        """Bring a window up to date, as it follows every step without being asked."""
        if self.mode == "human":
            self.render()

    def forget(self, worlds: Iterable[int]) -> None:
        """Clear the trails of worlds that begin a new episode."""
        for world in worlds if self._trails else ():
            self._trails.pop(world, None)

    def close(self) -> None:
        """Close the window, if one is open."""
        if self._window:
            self._window.close()
        self._painter = self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_painter": None, "_window": None}

    def _snapshot(self, world: int) -> Snapshot:
        core, trail = self._core, self._trails[world]
        team, now = core.bodies[world], float(core.periods[world]) * PERIOD
        if trail and trail[-1][0] == now:
            trail.pop()
        trail.append((now, team["position"].copy()))
        while trail[0][0] < now - TRAIL_SECONDS:
            trail.popleft()
        trails, touching = np.array([position for _, position in trail]), team["touching"] != NOTHING
        return Snapshot(
            now, trails, team["quaternion"], core.goals[world], core.causes[world], touching, core.movers[world]
        )

    def _widen_view(self, shot: Snapshot) -> bool:
        """Take in any drone or goal that is in the arena but out of view. Returns whether the view changed."""
        walls = self._core.scenario.walls
        points = np.clip(np.nan_to_num(np.concatenate([shot.position, shot.goals])), walls.low, walls.high)
        low, high = points.min(axis=0), points.max(axis=0)
        if (self._view[0] <= low).all() and (high <= self._view[1]).all():
            return False
        around = np.clip([low - SURROUNDINGS, high + SURROUNDINGS], walls.low, walls.high)
        self._view = np.array([np.minimum(self._view[0], around[0]), np.maximum(self._view[1], around[1])])
        return True

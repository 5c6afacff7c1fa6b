"""What the adapters share: spaces, `info` and rendering."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.spaces import Box

from sbc_gym.control.core import Core
from sbc_gym.scenarios.observation import BOUND
from sbc_gym.scenarios.reward import Step
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD, InputError
from shields.common import Floats, ReadOnly, as_floats, unknown

if TYPE_CHECKING:
    from sbc_gym.control.viewer import Viewer

RENDER_MODES = ["human", "rgb_array"]
METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": round(1 / PERIOD)}


def metadata_for(scenario: Scenario) -> dict[str, Any]:
    return METADATA | {"render_fps": 1 / (PERIOD * scenario.action_repeat)}


def observation_box(scenario: Scenario, drones: int = 1) -> Box:
    return Box(-BOUND, BOUND, (drones * scenario.observation.size,), np.float32)


def action_box(drones: int = 1) -> Box:
    return Box(-1.0, 1.0, (3 * drones,), np.float32)


def team_actions(core: Core, actions: Any) -> Floats:
    """Actions as (worlds, drones, 3), from that shape or with neighbouring axes joined."""
    actions = as_floats(actions, f"the actions, three for each of the {core.drones} drones,")
    worlds, drones = core.worlds, core.drones
    shapes = (worlds, drones, 3), (worlds, 3 * drones), (worlds * drones, 3), (3 * drones * worlds,)
    if actions.shape not in shapes:
        wanted = f"({worlds}, {3 * drones})" if worlds > 1 else f"({3 * drones},) or ({drones}, 3)"
        raise InputError(f"actions for {drones} drones must have shape {wanted}, got {actions.shape}")
    return actions.reshape(worlds, drones, 3)


def drone_info(step: Step) -> dict[str, np.ndarray]:
    """The entries of `info` that each drone has, as arrays (worlds, drones, ...)."""
    return {
        "executed_action": step.executed_action,
        "correction": step.correction,
        "causes": step.causes,
        "cost": step.cost,
        "contact": step.contact,
        "success": step.success,
    }


def team_info(core: Core, step: Step) -> dict[str, np.ndarray]:
    """`info` for teams as single agents, as arrays (worlds, ...). Cost and success are the team's."""
    success, fault = np.logical_and.reduce(step.success, axis=1), np.array([""] * core.worlds, dtype=object)
    for world, reason in core.faults.items():
        fault[world] = reason
    team = {
        "cost": np.add.reduce(step.cost, axis=1),
        "success": success,
        "is_success": success,
        "arrived": step.success,
    }
    return drone_info(step) | team | {"fault": fault}


class Screen:
    """Renders a core's worlds. Its viewer opens on first use and is left out of a pickle."""

    def __init__(self, core: Core, mode: str | None) -> None:
        self.mode, self._core = mode, core
        self._viewer: Viewer | None = None

    def render(self, world: int = 0, periods: int | None = None) -> np.ndarray | None:
        """A picture (height, width, 3) in the mode `rgb_array`."""
        if self.mode is None:
            return None
        from sbc_gym.control.viewer import Viewer

        scenario, team = self._core.scenario, self._core.backend.drones[world]
        self._viewer = self._viewer or Viewer(scenario, window=self.mode == "human")
        seconds = PERIOD * (periods or scenario.action_repeat)
        self._viewer.show(team["position"], team["quaternion"], self._core.goals[world], seconds)
        return self._viewer.picture() if self.mode == "rgb_array" else None

    def refresh(self, periods: int | None = None) -> None:
        """A window follows every step without being asked. By default a step lasts `action_repeat` periods."""
        if self.mode == "human":
            self.render(0, periods)

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewer": None}


class Adapter(ReadOnly):
    """The part of an environment that is the same for every library: its scenario, its worlds and their picture."""

    _read_only = ("scenario",)

    def _open(self, scenario: Scenario, worlds: int, workers: int | None, render_mode: str | None) -> None:
        self.scenario, self._core = scenario, Core(scenario, worlds, workers=workers)
        self._screen = Screen(self._core, None)
        self.render_mode = render_mode

    @property
    def render_mode(self) -> str | None:
        """`human` for a window, `rgb_array` for pictures, or None. It may be changed at any time."""
        return self._screen.mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        if mode not in (None, *RENDER_MODES):
            raise InputError(unknown("render mode", mode, RENDER_MODES))
        self._screen.close()
        self._screen.mode = mode

    def close(self, **_: Any) -> None:
        """Close the window, and end any threads and worker processes."""
        self._screen.close()
        self._core.close()

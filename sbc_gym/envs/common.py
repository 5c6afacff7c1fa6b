"""What the adapters share: their scenario, spaces, seeds and picture."""

import warnings
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box

from sbc_gym.control.threads import make_core
from sbc_gym.control.viewer import RENDER_MODES, Screen, has_display
from sbc_gym.envs.info import Outcome
from sbc_gym.scenarios.loading import ScenarioLike, load_scenario
from sbc_gym.scenarios.observation import BOUND
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD, InputError
from shields.common import Bools, Floats, ReadOnly, as_floats, unknown

METADATA: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": round(1 / PERIOD)}


class KeywordError(InputError, TypeError):
    """A keyword that is no setting. It is a `TypeError` in Python's own words, by which libraries probe for one."""


def scenario_for(scenario: ScenarioLike, settings: dict[str, Any]) -> Scenario:
    """`load_scenario` with an environment's keywords."""
    try:
        return load_scenario(scenario, **settings)
    except InputError as error:
        for key, value in settings.items():
            if value is not None and key.lower() not in (*Scenario.model_fields, "drones", "plan"):
                raise KeywordError(f"unexpected keyword argument '{key}'. {error}") from None
        raise


def metadata_for(scenario: Scenario) -> dict[str, Any]:
    """An environment's `metadata`. It offers a window only where one can open."""
    modes = [mode for mode in RENDER_MODES if mode != "human" or has_display()]
    return {"render_modes": modes, "render_fps": 1 / (PERIOD * scenario.action_repeat)}


def observation_box(scenario: Scenario, drones: int = 1) -> Box:
    """The space of the observations of `drones` drones, end to end."""
    return Box(-BOUND, BOUND, (drones * scenario.observation.size,), np.float32)


def action_box(drones: int = 1) -> Box:
    """The space of the actions of `drones` drones, end to end."""
    return Box(-1.0, 1.0, (3 * drones,), np.float32)


def learning_drones(scenario: Scenario) -> Bools:
    """(drones,) whether each drone's actions count. They do not where the task flies the drone itself.

    Raises:
        InputError: The task flies them all, or names a drone that the team lacks.
    """
    scripted = list(scenario.task.scripted_drones(scenario))
    if strangers := [drone for drone in scripted if drone not in range(scenario.drones)]:
        raise InputError(f"the task's scripted_drones names {strangers}, but the drones are 0 to {scenario.drones - 1}")
    learning = ~np.isin(np.arange(scenario.drones), scripted)
    if not learning.any():
        raise InputError("the task's scripted_drones names every drone, which leaves none to learn from")
    return learning


def team_actions(actions: Any, worlds: int, drones: int) -> Floats:
    """Actions as (worlds, drones, 3), from that shape or with neighbouring axes joined."""
    actions = as_floats(actions, f"the actions, three for each of the {drones} drones,")
    shapes = (worlds, drones, 3), (worlds, 3 * drones), (worlds * drones, 3), (3 * drones * worlds,)
    if actions.shape not in shapes:
        wanted = f"({worlds}, {3 * drones})" if worlds > 1 else f"({3 * drones},) or ({drones}, 3)"
        raise InputError(f"actions for {drones} drones must have shape {wanted}, got {actions.shape}")
    return actions.reshape(worlds, drones, 3)


class Adapter(ReadOnly):
    """The part of an environment that is the same for every library: its scenario, its worlds and their picture.

    A pickled copy carries on exactly as the original would, except that a world which was never seeded draws its own
    episodes from then on. Libraries make their workers by copying, before they have a seed to give.
    """

    _read_only: ClassVar[tuple[str, ...]] = ("scenario",)

    def _open(self, scenario: Scenario, worlds: int, workers: int | None, render_mode: str | None) -> None:
        self.scenario, self._core = scenario, make_core(scenario, worlds, workers)
        self._screen = Screen(self._core, None)
        learning = learning_drones(scenario)
        self._learners = int(learning.sum())
        self._learning = slice(None) if learning.all() else learning
        """Picks the drones whose actions count. A slice, where that is all of them, copies nothing."""
        self._seeded = np.zeros(worlds, dtype=bool)
        self._copies, self._is_twin = 0, False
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

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {"_copies": 0, "_is_twin": self._copies > 0 and bool(self._seeded.any())}
        self._copies += 1
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for world in np.flatnonzero(~self._seeded):
            self._core.rngs[world] = np.random.default_rng()

    def _fly_learners(self, actions: Floats) -> Outcome:
        """Fly a step, given the actions (worlds, learners, 3) of the drones that the task does not fly itself."""
        if self._learners < self._core.drones:
            given, actions = actions, np.zeros((self._core.worlds, self._core.drones, 3))
            actions[:, self._learning] = given
        return Outcome(*self._core.step(actions))

    def _seed(self, seeds: int | Sequence[int | None] | None, worlds: Sequence[int]) -> None:
        """Seed some of the worlds, as `Core.seed` does all of them."""
        core, before = self._core, list(self._core.rngs)
        core.seed(seeds)
        for world in set(range(core.worlds)) - set(worlds):
            core.rngs[world] = before[world]
        self._note_seeded([new is not old for new, old in zip(core.rngs, before, strict=True)])

    def _note_seeded(self, seeded: Sequence[bool]) -> None:
        """Called at each reset by the user, with whether it gave each world a seed."""
        if self._is_twin and not any(seeded):
            warnings.warn(
                "this is one of several copies of a seeded environment, so they will all draw the same episodes. "
                "Give each copy a seed of its own, or copy the environment before seeding it",
                stacklevel=4,
            )
        self._seeded |= seeded
        self._is_twin = False

    def _begin(self, worlds: list[int], **layout: Floats) -> None:
        """Begin new episodes in some worlds. `layout` is what `read_options` returned."""
        self._core.reset(worlds, **{key: each[worlds] if each.ndim == 3 else each for key, each in layout.items()})
        self._screen.forget(worlds)
        self._copies = 0

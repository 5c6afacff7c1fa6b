"""The Gymnasium vector environment: many teams in one core."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sbc_gym.envs.common import METADATA, Adapter, action_box, metadata_for, observation_box, scenario_for, team_actions
from sbc_gym.envs.info import TEAM_KEYS, Columns, InfoChoice, Outcome, choose_keys, team_info
from sbc_gym.envs.resetting import read_options
from sbc_gym.scenarios.loading import ScenarioLike
from shields.common import Bools, Floats, InputError, unknown


class TeamVectorEnv(Adapter, VectorEnv):
    """World `w` behaves exactly as a `TeamEnv` given the seed `seed + w`, whatever the batch and the workers.

    Args:
        scenario: A built-in name, a YAML file, a mapping or a `Scenario`.
        num_envs: The number of worlds.
        workers: Threads with `physics="fast"` (1), or processes with `pybullet` (one a core).
        autoreset_mode: When a finished world starts again: `NextStep`, `SameStep` or `Disabled`.
        render_mode: `rgb_array`, `human` or None.
        info: `"all"`, `"numeric"` (all but the text `fault`) or a list of keys.
        **settings: Changes to the scenario, as in `load_scenario`.

    Raises:
        InputError: A setting is wrong. For an unknown keyword it is a `TypeError` too.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _read_only = ("scenario", "num_envs")

    def __init__(
        self,
        scenario: ScenarioLike,
        num_envs: int = 1,
        *,
        workers: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        info: InfoChoice = "all",
        **settings: Any,
    ) -> None:
        self._open(scenario_for(scenario, settings), num_envs, workers, render_mode)
        self._keys = choose_keys(self._core, info, TEAM_KEYS)
        self.num_envs, self.metadata = num_envs, metadata_for(self.scenario)
        self.autoreset_mode = autoreset_mode
        self._finished = np.zeros(num_envs, dtype=bool)
        self.single_observation_space = observation_box(self.scenario, self.scenario.drones)
        self.single_action_space = action_box(self.scenario.drones)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """When a finished world starts again. It is the one in `metadata`."""
        return self.metadata["autoreset_mode"]

    @autoreset_mode.setter
    def autoreset_mode(self, mode: AutoresetMode | str) -> None:
        try:
            self.metadata["autoreset_mode"] = AutoresetMode(mode)
        except ValueError:
            raise InputError(unknown("autoreset_mode", mode, [known.value for known in AutoresetMode])) from None

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin new episodes.

        Args:
            seed: That of world 0, from which the others count up, or a list with one for each world.
            options: `reset_mask` (worlds,) resets only some worlds. `starts` and `goals`, each (drones, 3) or
                (worlds, drones, 3) in metres, replace the task's for these episodes, but not for automatic resets.

        Returns:
            The observations (worlds, drones × features), and an `info` with the same keys as that of a step.

        Raises:
            InputError: The starts are unsafe, or an option has the wrong shape.
        """
        layout = read_options(self._core, options, also=("reset_mask",))
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be {self.num_envs} booleans")
        self._seed(seed, np.flatnonzero(mask).tolist())
        self._restart(mask, **layout)
        self._screen.refresh()
        return self._observe(), _masked(team_info(self._core, None, self._keys), mask)

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Hold the actions for `action_repeat` periods, under the shield.

        Args:
            actions: (worlds, drones × 3) or (worlds, drones, 3), in [-1, 1].

        Returns:
            The observations; each team's mean reward, terminated and truncated, all (worlds,); and `info`, in which
            `rewards` (worlds, drones) has each drone's reward.

        Raises:
            InputError: The actions have the wrong shape, or a world needs a reset first.
        """
        core, mode, stale = self._core, self.autoreset_mode, self._finished.copy()
        if mode == AutoresetMode.DISABLED and stale.any():
            raise InputError(f"worlds {np.flatnonzero(stale).tolist()} have finished: reset them with a reset_mask")
        actions = team_actions(actions, core.worlds, core.drones)
        _, rewards, terminated, truncated = outcome = Outcome(*core.step(actions))
        reward = rewards[:, self._learning].sum(axis=1) / self._learners
        columns = team_info(core, outcome, self._keys)
        if stale.any():
            reward[stale], terminated[stale], truncated[stale] = 0.0, False, False
            for key, blank in team_info(core, None, self._keys).items():
                blank[~stale] = columns[key][~stale]
                columns[key] = blank
            self._restart(stale)
        self._finished = terminated | truncated
        observations, info = self._observe(), _masked(columns, ~stale)
        if mode == AutoresetMode.SAME_STEP and self._finished.any():
            done, last = self._finished.copy(), np.full(self.num_envs, None, dtype=object)
            for world in np.flatnonzero(done):
                last[world] = observations[world].copy()
            info |= {"final_obs": last, "_final_obs": done, "final_info": _masked(columns, done), "_final_info": done}
            self._restart(done)
            observations[done] = core.observe(np.flatnonzero(done).tolist()).reshape(-1, observations.shape[1])
        self._screen.refresh()
        return observations, reward, terminated, truncated, info

    def render(self) -> Any:
        """With `rgb_array`, a picture (height, width, 3) of each world. A window shows world 0."""
        if self.render_mode != "rgb_array":
            return self._screen.render()
        return tuple(self._screen.render(world) for world in range(self.num_envs))

    def close(self, **_: Any) -> None:
        """Close the window, and end any threads and worker processes."""
        super().close()
        self.closed = True

    def _restart(self, mask: Bools, **layout: Floats) -> None:
        self._begin(np.flatnonzero(mask).tolist(), **layout)
        self._finished[mask] = False

    def _observe(self) -> np.ndarray:
        return self._core.observe().reshape(self.num_envs, -1)


def _masked(columns: Columns, mask: Bools) -> dict[str, Any]:
    """Gymnasium's form of a vector's `info`: beside each key, `_key` says which worlds have it."""
    return columns | {f"_{key}": mask.copy() for key in columns}

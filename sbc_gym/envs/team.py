"""The Gymnasium environment: the whole team as one agent."""

from typing import Any

import gymnasium
import numpy as np

from sbc_gym.envs.common import METADATA, Adapter, action_box, metadata_for, observation_box, scenario_for, team_actions
from sbc_gym.envs.info import TEAM_KEYS, InfoChoice, Outcome, choose_keys, team_info
from sbc_gym.envs.resetting import read_options
from sbc_gym.scenarios.loading import ScenarioLike


class TeamEnv(Adapter, gymnasium.Env[np.ndarray, np.ndarray]):
    """One agent flies the whole team. Observations and actions are the drones', end to end.

    A drone that the task flies itself keeps its place in both, but neither its action nor its reward counts.

    Args:
        scenario: A built-in name, a YAML file, a mapping or a `Scenario`.
        render_mode: `rgb_array`, `human` or None.
        info: `"all"`; or `"numeric"` or a list of keys, which make every number a NumPy array, as TorchRL needs.
        **settings: Changes to the scenario, as in `load_scenario`.

    Raises:
        InputError: A setting is wrong. For an unknown keyword it is a `TypeError` too.
    """

    metadata = METADATA

    def __init__(
        self, scenario: ScenarioLike, *, render_mode: str | None = None, info: InfoChoice = "all", **settings: Any
    ) -> None:
        self._open(scenario_for(scenario, settings), 1, None, render_mode)
        self._keys, self._as_arrays = choose_keys(self._core, info, TEAM_KEYS), info != "all"
        self.metadata = metadata_for(self.scenario)
        self.observation_space = observation_box(self.scenario, self.scenario.drones)
        self.action_space = action_box(self.scenario.drones)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: Repeats this episode and those after it.
            options: `starts` and `goals`, each (drones, 3) in metres, replace the task's for this episode.

        Returns:
            The observation (drones × features,), and an `info` with the same keys as that of a step.

        Raises:
            InputError: The starts are unsafe, or an option has the wrong shape.
        """
        layout = read_options(self._core, options)
        super().reset(seed=seed)
        self._core.rngs[0] = self.np_random
        assigned = self._np_random_seed == -1  # Gymnasium's mark on a generator that the user put there.
        self._note_seeded([seed is not None or assigned])
        self._begin([0], **layout)
        self._screen.refresh()
        return self._core.observe().ravel(), self._info(None)

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Hold an action for `action_repeat` periods, under the shield.

        Args:
            action: (drones × 3,) or (drones, 3), in [-1, 1].

        Returns:
            The observation, the drones' mean reward, terminated, truncated and `info`.

        Raises:
            InputError: The action has the wrong shape, or `reset` was never called.
        """
        core = self._core
        _, rewards, terminated, truncated = outcome = Outcome(*core.step(team_actions(action, 1, core.drones)))
        self._screen.refresh()
        reward, info = float(rewards[0, self._learning].sum()) / self._learners, self._info(outcome)
        return core.observe().ravel(), reward, bool(terminated[0]), bool(truncated[0]), info

    def render(self) -> Any:
        """With `rgb_array`, a picture (height, width, 3) of bytes. Otherwise None."""
        return self._screen.render()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if not self._seeded[0] and self._np_random_seed != -1:
            self._np_random = self._np_random_seed = None

    def _info(self, outcome: Outcome | None) -> dict[str, Any]:
        return {
            key: column[0, ...] if column.ndim > 1 or (self._as_arrays and key != "fault") else column.item()
            for key, column in team_info(self._core, outcome, self._keys).items()
        }

"""The Gymnasium environment: the whole team as one agent."""

from typing import Any

import gymnasium
import numpy as np

from sbc_gym.envs.common import METADATA, Adapter, action_box, metadata_for, observation_box, team_actions, team_info
from sbc_gym.scenarios.loading import ScenarioLike, load_scenario


class TeamEnv(Adapter, gymnasium.Env[np.ndarray, np.ndarray]):
    """Observations and actions are the drones', end to end. The reward is their mean."""

    metadata = METADATA

    def __init__(self, scenario: ScenarioLike, *, render_mode: str | None = None, **settings: Any) -> None:
        self._open(load_scenario(scenario, **settings), 1, None, render_mode)
        self.metadata = metadata_for(self.scenario)
        self.observation_space = observation_box(self.scenario, self.scenario.drones)
        self.action_space = action_box(self.scenario.drones)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self._core.rngs[0] = self.np_random
        self._core.reset()
        self._screen.refresh()
        return self._core.observe().ravel(), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        core = self._core
        step, reward, terminated, truncated = core.step(team_actions(core, action))
        info = {key: value[0] if value.ndim > 1 else value.item() for key, value in team_info(core, step).items()}
        self._screen.refresh()
        return core.observe().ravel(), float(reward.sum()) / core.drones, bool(terminated[0]), bool(truncated[0]), info

    def render(self) -> Any:
        return self._screen.render()

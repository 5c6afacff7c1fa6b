"""The PettingZoo environment: one agent a drone."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from sbc_gym.envs.common import METADATA, Adapter, action_box, drone_info, metadata_for, observation_box
from sbc_gym.scenarios.loading import ScenarioLike, load_scenario
from shields import InputError

Observations = dict[str, np.ndarray]
Infos = dict[str, dict[str, Any]]


class DronesEnv(Adapter, ParallelEnv):
    """Agents are `drone_0`, `drone_1` and so on. They all finish together."""

    metadata = METADATA | {"name": "sbc_gym_v0"}

    def __init__(self, scenario: ScenarioLike, *, render_mode: str | None = None, **settings: Any) -> None:
        self._open(load_scenario(scenario, **settings), 1, None, render_mode)
        self.metadata = self.metadata | metadata_for(self.scenario)
        self.possible_agents = [f"drone_{i}" for i in range(self.scenario.drones)]
        self.agents: list[str] = []
        self.observation_spaces = {agent: observation_box(self.scenario) for agent in self.possible_agents}
        self.action_spaces = {agent: action_box() for agent in self.possible_agents}
        self.state_space = observation_box(self.scenario, self.scenario.drones)

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observations, Infos]:
        self._core.seed(seed)
        self._core.reset()
        self.agents = list(self.possible_agents)
        self._screen.refresh()
        return self._each(self._core.observe()[0]), {agent: {} for agent in self.agents}

    def step(
        self, actions: dict[str, np.ndarray]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        core, agents = self._core, self.agents
        if not agents:
            raise InputError("no episode is under way: call reset")
        step, reward, terminated, truncated = core.step(self._stacked(actions))
        columns = {key: value[0] if value.ndim > 2 else value[0].tolist() for key, value in drone_info(step).items()}
        fault = core.faults.get(0, "")
        infos = [dict(zip(columns, row, strict=True), fault=fault) for row in zip(*columns.values(), strict=True)]
        if terminated[0] or truncated[0]:
            self.agents = []
        self._screen.refresh()
        ends = dict.fromkeys(agents, bool(terminated[0])), dict.fromkeys(agents, bool(truncated[0]))
        return self._each(core.observe()[0]), self._each(reward[0].tolist()), *ends, self._each(infos)

    def state(self) -> np.ndarray:
        """Every drone's observation, end to end, for a centralised critic."""
        return self._core.observe().ravel()

    def render(self) -> np.ndarray | None:
        return self._screen.render()

    def _each(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _stacked(self, actions: dict[str, np.ndarray]) -> np.ndarray:
        wrong = [agent for agent in self.agents if np.shape(actions.get(agent, ())) != (3,)]
        if wrong:
            raise InputError(f"each drone needs an action of shape (3,); it is missing or wrong for {', '.join(wrong)}")
        return np.array([[actions[agent] for agent in self.agents]], dtype=float)

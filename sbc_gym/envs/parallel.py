"""The PettingZoo environment: one agent a drone."""

from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from sbc_gym.envs.common import METADATA, Adapter, action_box, metadata_for, observation_box, scenario_for
from sbc_gym.envs.info import DRONE_KEYS, InfoChoice, choose_keys, drone_infos
from sbc_gym.envs.resetting import read_options
from sbc_gym.scenarios.loading import ScenarioLike
from shields import InputError

Observations = dict[str, np.ndarray]
Infos = dict[str, dict[str, Any]]


class DronesEnv(Adapter, ParallelEnv):
    """A PettingZoo parallel environment. Its agents all finish together.

    They are `drone_0`, `drone_1` and so on. In a task with teams each counts within its own, as in `pursuer_0`.
    A drone that the task flies itself is no agent.

    Args:
        scenario: A built-in name, a YAML file, a mapping or a `Scenario`.
        render_mode: `rgb_array`, `human` or None.
        info: `"all"`, which SuperSuit needs; or `"numeric"` or a list of keys, which TorchRL and BenchMARL need. With
            the last two, `reset` and every step report exactly those keys.
        **settings: Changes to the scenario, as in `load_scenario`.

    Raises:
        InputError: A setting is wrong. For an unknown keyword it is a `TypeError` too.
    """

    metadata = METADATA | {"name": "sbc_gym_v0"}

    def __init__(
        self, scenario: ScenarioLike, *, render_mode: str | None = None, info: InfoChoice = "all", **settings: Any
    ) -> None:
        self._open(scenario_for(scenario, settings), 1, None, render_mode)
        self._keys, self._same_keys = choose_keys(self._core, info, DRONE_KEYS), info != "all"
        self.metadata = self.metadata | metadata_for(self.scenario)
        teams = self.scenario.teams
        names = [f"{team}_{teams[:drone].count(team)}" for drone, team in enumerate(teams)]
        self.possible_agents = np.array(names)[self._learning].tolist()
        self.agents: list[str] = []
        self.observation_spaces = {agent: observation_box(self.scenario) for agent in self.possible_agents}
        self.action_spaces = {agent: action_box() for agent in self.possible_agents}
        self.state_space = observation_box(self.scenario, self.scenario.drones)

    def observation_space(self, agent: str) -> Box:
        """The space (features,) of one agent's observation."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        """The space (3,) of one agent's action."""
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observations, Infos]:
        """Begin an episode.

        Args:
            seed: Repeats this episode and those after it.
            options: `starts` and `goals`, each (drones, 3) in metres, replace the task's for this episode.

        Returns:
            Each agent's observation and `info`.

        Raises:
            InputError: The starts are unsafe, or an option has the wrong shape.
        """
        core = self._core
        layout = read_options(core, options)
        self._seed(seed, [0])
        self._begin([0], **layout)
        self.agents = list(self.possible_agents)
        self._screen.refresh()
        # SuperSuit writes the info of a reset over that of the last step, which would hide every contact and arrival.
        infos = drone_infos(core, None, self._keys if self._same_keys else (), (0, self._learning))
        return self._each(core.observe()[0, self._learning]), self._each(infos)

    def step(
        self, actions: dict[str, np.ndarray]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Hold the actions for `action_repeat` periods, under the shield.

        Args:
            actions: Three numbers in [-1, 1] for each agent.

        Returns:
            Each agent's observation, reward, terminated, truncated and `info`.

        Raises:
            InputError: An action is missing or has the wrong shape, or no episode is under way.
        """
        core, agents = self._core, self.agents
        if not agents:
            raise InputError("no episode is under way: call reset")
        step, reward, terminated, truncated = outcome = self._fly_learners(self._stacked(actions))
        extra = {}
        if terminated[0] or truncated[0]:
            self.agents = []
            if not self._same_keys:  # Behind SuperSuit, SB3 would otherwise learn a time-out as a crash.
                extra = {
                    "TimeLimit.truncated": truncated[:, None].repeat(core.drones, axis=1),
                    "is_success": step.success,
                }
        self._screen.refresh()
        ends = dict.fromkeys(agents, bool(terminated[0])), dict.fromkeys(agents, bool(truncated[0]))
        infos = self._each(drone_infos(core, outcome, self._keys, (0, self._learning), extra))
        return (
            self._each(core.observe()[0, self._learning]),
            self._each(reward[0, self._learning].tolist()),
            *ends,
            infos,
        )

    def state(self) -> np.ndarray:
        """Every drone's observation, end to end (drones × features,), for a centralised critic."""
        return self._core.observe().ravel()

    def render(self) -> np.ndarray | None:
        """With `rgb_array`, a picture (height, width, 3) of bytes. Otherwise None."""
        return self._screen.render()

    def _each(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _stacked(self, actions: dict[str, np.ndarray]) -> np.ndarray:
        with suppress(KeyError, TypeError, ValueError):
            stacked = np.array([[actions[agent] for agent in self.agents]], dtype=float)
            if stacked.shape[2:] == (3,):
                return stacked
        wrong = [agent for agent in self.agents if np.shape(actions.get(agent, ())) != (3,)]
        problem = f"it is missing or wrong for {', '.join(wrong)}" if wrong else "some are not numbers"
        raise InputError(f"each drone needs an action of shape (3,); {problem}")

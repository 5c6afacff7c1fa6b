"""The stable-baselines3 vector environment: one slot a drone, so that all drones share one policy."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from agents.learning.card import KEY
from sbc_gym.envs.common import Adapter, action_box, metadata_for, observation_box, scenario_for, team_actions
from sbc_gym.envs.info import DRONE_KEYS, InfoChoice, Outcome, choose_keys, drone_infos
from sbc_gym.envs.resetting import read_options
from sbc_gym.flights.learned_policies import card_of
from sbc_gym.scenarios.loading import ScenarioLike
from sbc_gym.scenarios.scenario import Scenario
from shields.common import Floats, InputError, require

require("stable_baselines3", "train")
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn  # noqa: E402


def make_vec_env(
    scenario: ScenarioLike,
    worlds: int = 1,
    *,
    seed: int | None = None,
    workers: int | None = None,
    render_mode: str | None = None,
    info: InfoChoice = "all",
    **settings: Any,
) -> "DroneVecEnv":
    """A stable-baselines3 `VecEnv` in which slot `w * drones + i` is drone `i` of world `w`.

    A drone that the task flies itself has no slot, and is not counted in that.

    Args:
        scenario: A built-in name, a YAML file, a mapping or a `Scenario`.
        worlds: The number of teams.
        seed: That of world 0, from which the others count up.
        workers: Threads with `physics="fast"` (1), or processes with `pybullet` (one a core).
        render_mode: `rgb_array`, `human` or None.
        info: `"all"`, `"numeric"` or a list of keys, for the steps within an episode; `[]` is fastest. The last step of
            an episode always reports them all.
        **settings: Changes to the scenario, as in `load_scenario`.

    Raises:
        InputError: A setting is wrong. For an unknown keyword it is a `TypeError` too.
    """
    env = DroneVecEnv(scenario_for(scenario, settings), worlds, workers, render_mode, info)
    if seed is not None:
        env.seed(seed)
    return env


class DroneVecEnv(Adapter, VecEnv):
    """What `make_vec_env` returns. A world's drones finish together, and start again at once."""

    def __init__(
        self, scenario: Scenario, worlds: int, workers: int | None, render_mode: str | None, info: InfoChoice = "all"
    ) -> None:
        self._open(scenario, worlds, workers, render_mode)
        self._keys, self._final_keys = (choose_keys(self._core, choice, DRONE_KEYS) for choice in (info, "all"))
        space = observation_box(scenario)
        setattr(space, KEY, card_of(scenario).model_dump_json())  # SB3 saves the space, so every zip gets the card.
        super().__init__(worlds * self._learners, space, action_box())
        self.metadata = metadata_for(scenario)
        self.totals: Counter[str] = Counter()
        """Since it was made: `steps` and `corrected` steps of drones, and `episodes` of teams, with how many of them
        had `contacts`, `faults` or `breaches` of a safe distance."""
        self._returns, self._lengths = np.zeros((worlds, self._learners)), np.zeros(worlds, dtype=int)
        self._breached = np.zeros((worlds, scenario.drones), dtype=bool)
        self._actions = np.zeros((worlds, self._learners, 3))
        self._layout: dict[str, Floats] = {}

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """From the next reset, world `w` has the seed `seed + w`. Returns each slot's."""
        first = super().seed(seed)[0] or 0
        self._seeds = [first + slot // self._learners for slot in range(self.num_envs)]
        return self._seeds

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        """Set the options of the next `reset`.

        Args:
            options: `starts` and `goals`, each (drones, 3) or (worlds, drones, 3) in metres, replace the task's.

        Raises:
            InputError: An option has the wrong shape, or they are a list, which cannot suit slots that share a world.
        """
        self._layout = read_options(self._core, options)

    def reset(self) -> np.ndarray:
        """Begin an episode in every world. Returns the observations (slots, features)."""
        worlds, layout, self._layout = list(range(self._core.worlds)), self._layout, {}
        self._seed(self._seeds[:: self._learners], worlds)
        self._reset_seeds()
        self._restart(worlds, **layout)
        self._screen.refresh()
        return self._core.observe()[:, self._learning].reshape(self.num_envs, -1)

    def step_async(self, actions: np.ndarray) -> None:
        """Take the actions (slots, 3), in [-1, 1], for `step_wait` to fly."""
        self._actions = team_actions(actions, self._core.worlds, self._learners)

    def step_wait(self) -> VecEnvStepReturn:
        """Fly a step. Returns each slot's observation, reward, whether it finished, and `info`."""
        core, slots, outcome = self._core, (slice(None), self._learning), self._fly_learners(self._actions)
        step, rewards = outcome.step, outcome.rewards[slots]
        self._returns += rewards
        self._lengths += 1
        self._breached |= step.breach
        self.totals["steps"] += self.num_envs
        self.totals["corrected"] += int(np.count_nonzero(step.causes[slots]))
        observations, done = core.observe(), outcome.done
        finished = np.flatnonzero(done).tolist()
        infos = drone_infos(core, outcome, self._keys if len(finished) < core.worlds else (), slots)
        if finished:
            self._finish(finished, outcome, observations, infos)
            self._restart(finished)
            observations[finished] = core.observe(finished)
        self._screen.refresh()
        observations = observations[slots].reshape(self.num_envs, -1)
        return observations, rewards.ravel().astype(np.float32), done.repeat(self._learners), infos

    def get_images(self) -> Sequence[np.ndarray | None]:
        """One picture a world."""
        return [self._screen.render(world) for world in range(self._core.worlds)]

    def render(self, mode: str | None = None) -> np.ndarray | None:
        """With `rgb_array`, the worlds side by side. With `human`, a window on the first."""
        return self._screen.render() if self.render_mode == "human" else super().render(mode)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of this environment, once for each slot."""
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of this environment. `indices` that leave out a slot raise `InputError`."""
        self._check_all(indices)
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Call a method once, and give its result to each slot. `indices` that leave one out raise `InputError`."""
        self._check_all(indices)
        return [getattr(self, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """True for `Monitor` alone: this environment reports episodes as `Monitor` does, so SB3 may rely on them."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _check_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("the slots share one simulation, so this applies to all of them: leave out `indices`")

    def _finish(self, worlds: list[int], outcome: Outcome, last: np.ndarray, infos: list[dict]) -> None:
        """Put the full report of their last step into the `infos` of the worlds that have finished."""
        core, step = self._core, outcome.step
        extra = {"terminal_observation": last, "is_success": step.success}
        extra["TimeLimit.truncated"] = outcome.truncated[:, None].repeat(core.drones, axis=1)
        slots = [world * self._learners + learner for world in worlds for learner in range(self._learners)]
        picked = np.ix_(np.array(worlds), np.arange(core.drones)[self._learning])
        reports = drone_infos(core, outcome, self._final_keys, picked, extra)
        returns, lengths = self._returns.ravel().tolist(), self._lengths.tolist()
        for slot, report in zip(slots, reports, strict=True):
            report["episode"] = {"r": returns[slot], "l": lengths[slot // self._learners]}
            infos[slot] = report
        self.totals.update(
            episodes=len(worlds),
            contacts=int(step.contact[worlds].any(axis=1).sum()),
            faults=len(core.faults.keys() & worlds),
            breaches=int(self._breached[worlds].any(axis=1).sum()),
        )

    def _restart(self, worlds: list[int], **layout: Floats) -> None:
        self._begin(worlds, **layout)
        self._returns[worlds], self._lengths[worlds], self._breached[worlds] = 0.0, 0, False

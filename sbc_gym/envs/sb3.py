"""The stable-baselines3 vector environment: one slot a drone, so that all drones share one policy."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from agents.learning.card import KEY
from sbc_gym.envs.common import Adapter, action_box, drone_info, metadata_for, observation_box, team_actions
from sbc_gym.flights.learned_policies import card_of
from sbc_gym.scenarios.loading import ScenarioLike, load_scenario
from sbc_gym.scenarios.reward import Step
from sbc_gym.scenarios.scenario import Scenario
from shields.common import InputError, require

require("stable_baselines3", "train")
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn  # noqa: E402


def make_vec_env(
    scenario: ScenarioLike,
    worlds: int = 1,
    *,
    seed: int | None = None,
    workers: int | None = None,
    render_mode: str | None = None,
    **settings: Any,
) -> "DroneVecEnv":
    """An SB3 `VecEnv` of `worlds` teams. Other keywords change the scenario, as in `load_scenario`."""
    env = DroneVecEnv(load_scenario(scenario, **settings), worlds, workers, render_mode)
    if seed is not None:
        env.seed(seed)
    return env


class DroneVecEnv(Adapter, VecEnv):
    """Slot `w * drones + i` is drone `i` of world `w`. A world's drones finish together, and start again at once."""

    def __init__(self, scenario: Scenario, worlds: int, workers: int | None, render_mode: str | None) -> None:
        self._open(scenario, worlds, workers, render_mode)
        space = observation_box(scenario)
        setattr(space, KEY, card_of(scenario).model_dump_json())  # SB3 saves the space, so every zip gets the card.
        super().__init__(worlds * scenario.drones, space, action_box())
        self.metadata = metadata_for(scenario)
        self.totals: Counter[str] = Counter()
        """Since it was made: `steps` and `corrected` steps of drones, and `episodes` of teams, with how many of them
        had `contacts`, `faults` or `breaches` of a safe distance."""
        self._returns, self._lengths = np.zeros((worlds, scenario.drones)), np.zeros(worlds, dtype=int)
        self._breached = np.zeros(worlds, dtype=bool)
        self._actions = np.zeros((worlds, scenario.drones, 3))

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """From the next reset, world `w` has the seed `seed + w`. Returns each slot's."""
        first = super().seed(seed)[0] or 0
        self._seeds = [first + slot // self._core.drones for slot in range(self.num_envs)]
        return self._seeds

    def reset(self) -> np.ndarray:
        self._core.seed(self._seeds[:: self._core.drones])
        self._reset_seeds()
        self._reset_options()
        self._restart(list(range(self._core.worlds)))
        self._screen.refresh()
        return self._observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = team_actions(self._core, actions)

    def step_wait(self) -> VecEnvStepReturn:
        core = self._core
        step, rewards, terminated, truncated = core.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        self._breached |= step.cost.any(axis=1)
        self.totals.update(steps=self.num_envs, corrected=int(np.count_nonzero(step.causes)))
        observations, infos, done = self._observe(), self._infos(step), terminated | truncated
        if finished := np.flatnonzero(done).tolist():
            for world in finished:
                self._finish(world, step, bool(truncated[world]), observations, infos)
            self._restart(finished)
            observations = self._observe()
        self._screen.refresh()
        return observations, rewards.ravel().astype(np.float32), done.repeat(core.drones), infos

    def get_images(self) -> Sequence[np.ndarray | None]:
        """One picture a world."""
        return [self._screen.render(world) for world in range(self._core.worlds)]

    def render(self, mode: str | None = None) -> np.ndarray | None:
        """With `rgb_array`, the worlds side by side. With `human`, a window on the first."""
        return self._screen.render() if self.render_mode == "human" else super().render(mode)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._check_all(indices)
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        self._check_all(indices)
        return [getattr(self, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """It reports episodes as `Monitor` does, and SB3 asks this to learn whether it may rely on them."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _check_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("the slots share one simulation, so this applies to all of them: leave out `indices`")

    def _infos(self, step: Step) -> list[dict[str, Any]]:
        columns = drone_info(step)
        rows = (value.reshape(-1, 3) if value.ndim > 2 else value.ravel().tolist() for value in columns.values())
        infos = [dict(zip(columns, row, strict=True), fault="") for row in zip(*rows, strict=True)]
        for world, reason in self._core.faults.items():
            for slot in self._slots(world):
                infos[slot]["fault"] = reason
        return infos

    def _finish(self, world: int, step: Step, timed_out: bool, last: np.ndarray, infos: list[dict[str, Any]]) -> None:
        length = int(self._lengths[world])
        for slot, total in zip(self._slots(world), self._returns[world].tolist(), strict=True):
            infos[slot] |= {
                "terminal_observation": last[slot],
                "TimeLimit.truncated": timed_out,
                "is_success": infos[slot]["success"],
                "episode": {"r": total, "l": length},
            }
        touched, faulted = step.contact[world].any(), world in self._core.faults
        self.totals.update(episodes=1, contacts=int(touched), faults=int(faulted), breaches=int(self._breached[world]))

    def _restart(self, worlds: list[int]) -> None:
        self._core.reset(worlds)
        self._returns[worlds], self._lengths[worlds], self._breached[worlds] = 0.0, 0, False

    def _slots(self, world: int) -> range:
        return range(world * self._core.drones, (world + 1) * self._core.drones)

    def _observe(self) -> np.ndarray:
        return self._core.observe().reshape(self.num_envs, -1)

"""The Gymnasium vector environment: many teams in one core."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sbc_gym.envs.common import METADATA, Adapter, action_box, metadata_for, observation_box, team_actions, team_info
from sbc_gym.scenarios.loading import ScenarioLike, load_scenario
from shields import InputError


class TeamVectorEnv(Adapter, VectorEnv):
    """World `w` behaves exactly as a `TeamEnv` given the seed `seed + w`, whatever the batch and the workers."""

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        scenario: ScenarioLike,
        num_envs: int = 1,
        *,
        workers: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self._open(load_scenario(scenario, **settings), num_envs, workers, render_mode)
        self.num_envs = num_envs
        self.metadata = metadata_for(self.scenario) | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self._finished = np.zeros(num_envs, dtype=bool)
        self.single_observation_space = observation_box(self.scenario, self.scenario.drones)
        self.single_action_space = action_box(self.scenario.drones)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """`seed` may list one for each world. `options={"reset_mask": mask}` resets only some worlds."""
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be {self.num_envs} booleans")
        before = self._core.rngs
        self._core.seed(seed)
        self._core.rngs = [new if go else old for go, new, old in zip(mask, self._core.rngs, before, strict=True)]
        self._restart(mask)
        self._screen.refresh()
        return self._observe(), {}

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        core, mode, stale = self._core, self.metadata["autoreset_mode"], self._finished.copy()
        if mode == AutoresetMode.DISABLED and stale.any():
            raise InputError(f"worlds {np.flatnonzero(stale).tolist()} have finished: reset them with a reset_mask")
        step, rewards, terminated, truncated = core.step(team_actions(core, actions))
        reward, info = rewards.sum(axis=1) / core.drones, team_info(core, step)
        info |= {f"_{key}": ~stale for key in info}
        if stale.any():
            reward[stale], terminated[stale], truncated[stale] = 0.0, False, False
            self._restart(stale)
        self._finished = terminated | truncated
        result: dict[str, Any] = info
        if mode == AutoresetMode.SAME_STEP and self._finished.any():
            result = info | self._final(info, self._finished.copy())
            self._restart(self._finished.copy())
        self._screen.refresh()
        return self._observe(), reward, terminated, truncated, result

    def render(self) -> Any:
        if self.render_mode != "rgb_array":
            return self._screen.render()
        return tuple(self._screen.render(world) for world in range(self.num_envs))

    def close(self, **_: Any) -> None:
        super().close()
        self.closed = True

    def _final(self, info: dict[str, np.ndarray], done: np.ndarray) -> dict[str, Any]:
        observations, last = self._observe(), np.full(self.num_envs, None, dtype=object)
        for world in np.flatnonzero(done):
            last[world] = observations[world]
        final = {key: done if key.startswith("_") else value for key, value in info.items()}
        return {"final_obs": last, "_final_obs": done, "final_info": final, "_final_info": done}

    def _restart(self, mask: np.ndarray) -> None:
        self._core.reset(np.flatnonzero(mask).tolist())
        self._finished[mask] = False

    def _observe(self) -> np.ndarray:
        return self._core.observe().reshape(self.num_envs, -1)

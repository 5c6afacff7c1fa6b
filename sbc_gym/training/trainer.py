"""The training loop: learn for a round, evaluate, save."""

from collections import Counter
from collections.abc import Callable
from math import ceil
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import configure
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecNormalize

from agents.learning.checkpoints import read_extras, reading, write_checkpoint
from agents.learning.network import CLIP, EPSILON, Network
from agents.system.atomic import atomic
from sbc_gym.control.core import Core
from sbc_gym.envs.common import learning_drones
from sbc_gym.training.learning_curve import save_curve
from sbc_gym.training.run_folder import RunFolder
from sbc_gym.training.settings import Setup
from sbc_gym.training.staggered import StaggeredVecEnv
from sbc_gym.training.trials import try_policy
from shields import PERIOD, InputError

COUNTED = ("episodes", "contacts", "faults", "breaches")
_LEARNING, _EVALUATION = 0, 1

Round = dict[str, Any]
"""The evaluation's `score`, `return` and `success`; the round's `correction_rate`; and, so far, the `steps`, `seconds`,
`cpu_seconds`, training `episodes`, and how many of those had `contacts`, `faults` or `breaches`. Rounds that the first
release stored have no `score`."""


class Trainer:
    """Trains one setup into a run's folder. It continues from the folder's newest checkpoint, if there is one."""

    def __init__(self, setup: Setup, folder: RunFolder) -> None:
        torch.set_num_threads(1)  # These networks are too small to gain from more, and a seed then repeats exactly.
        self.setup, self.folder = setup, folder
        self.history: list[Round] = []
        self.best: Round | None = None
        scenario, recipe = setup.scenario, setup.recipe
        seconds = PERIOD * scenario.action_repeat
        self._drones = StaggeredVecEnv(scenario, ceil(recipe.slots / learning_drones(scenario).sum()))
        self._trials = Core(scenario, ceil(recipe.evaluation_slots / scenario.drones))
        self._env = VecNormalize(self._drones, clip_obs=CLIP, epsilon=EPSILON, gamma=recipe.discount(seconds))
        self._model = recipe.build(self._env, seconds, self._seed(_LEARNING, 0))
        if checkpoints := folder.checkpoints():
            self._restore(checkpoints[-1])
        self._model.set_logger(configure(str(folder.tensorboard), ["tensorboard"]))

    @property
    def steps(self) -> int:
        """Actions of single drones learned from so far."""
        return self._model.num_timesteps

    def train(self, watch: Callable[[], None] = lambda: None) -> None:
        """Train to the recipe's `steps`, calling `watch` often. An interruption loses only the round under way."""
        try:
            while self.steps < self.setup.recipe.steps:
                self.history.append(self._learn(watch))
                self._save()
                watch()
        finally:
            self._model.logger.close()
            self._drones.close()
            self._trials.close()
            if self.history:
                save_curve(self.history, self.setup, self.folder.curve)

    def _learn(self, watch: Callable[[], None]) -> Round:
        def keep_going(*_: Any) -> bool:
            watch()
            return True

        recipe, before, began = self.setup.recipe, self._drones.totals.copy(), (perf_counter(), process_time())
        self._model.lr_schedule = ConstantSchedule(recipe.learning_rate_at(self.steps))
        steps = min(recipe.round_steps, recipe.steps - self.steps)
        self._model.learn(steps, keep_going, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        new, last = self._drones.totals - before, self.history[-1] if self.history else Counter[str]()
        scores = self._evaluate() | {"correction_rate": new["corrected"] / new["steps"]}
        spent = {"seconds": perf_counter() - began[0], "cpu_seconds": process_time() - began[1]}
        added = spent | {key: new[key] for key in COUNTED}
        return {"steps": self.steps} | scores | {key: last[key] + value for key, value in added.items()}

    def _evaluate(self) -> dict[str, float]:
        """One episode of each evaluation world, the same in every round, without exploration."""
        network = Network.behind(self._model.policy, self._env.obs_rms)  # type: ignore[arg-type]
        return try_policy(self._trials, network.act, self._seed(_EVALUATION, 0))

    def _save(self) -> None:
        model, latest, merit = self._model, self.history[-1], self.setup.judged_by
        if self.best is None or (latest[merit], latest["return"]) > (
            self.best.get(merit, -np.inf),
            self.best["return"],
        ):
            write_checkpoint(model, self._env, self.history, self.folder.best)
            self.best = latest
        if isinstance(model, OffPolicyAlgorithm):
            with atomic(self.folder.replay) as scratch:
                model.save_replay_buffer(scratch)
        write_checkpoint(model, self._env, self.history, self.folder.checkpoint(self.steps))
        self.folder.prune()
        for key in ("score", "return", "success"):
            model.logger.record(f"evaluation/{key}", latest[key])
        for key in ("correction_rate", *COUNTED):
            model.logger.record(f"safety/{key}", latest[key])
        model.dump_logs()

    def _restore(self, path: Path) -> None:
        """Episodes under way are not stored, so new ones begin, from seeds that the run has not used."""
        if not (extras := read_extras(path)):
            raise InputError(f"{path} was not written by sbc-gym train")
        self._env.obs_rms = extras.observations  # type: ignore[assignment]
        self._env.ret_rms, self.history = extras.returns, extras.history
        with reading(path):
            self._model = model = type(self._model).load(path, self._env, device="cpu")
        model.set_random_seed(self._seed(_LEARNING, self.steps))
        if isinstance(model, OffPolicyAlgorithm) and self.folder.replay.is_file():
            with reading(self.folder.replay):
                model.load_replay_buffer(self.folder.replay)
        if self.folder.best.is_file() and (best := read_extras(self.folder.best)):
            self.best = best.history[-1]

    def _seed(self, purpose: int, steps: int) -> int:
        """Far from the small seeds that people test with, whose goals are therefore unseen."""
        return 2**30 + int(np.random.SeedSequence([self.setup.seed, purpose, steps]).generate_state(1)[0]) % 2**30

"""How to train. The values are in `configs/training`."""

from math import exp
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from shields.common.settings import NonNegative, Positive, Settings

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecEnv

Count = Annotated[int, Field(ge=1, le=10**12)]
Size = Annotated[int, Field(ge=1, le=4096)]
Share = Annotated[float, Field(ge=0, le=1)]


class Ppo(Settings):
    """PPO's own settings, as stable-baselines3 names them."""

    n_steps: Annotated[int, Field(ge=2, le=10_000)]
    n_epochs: Size
    gae_lambda: Share
    clip_range: Positive
    ent_coef: NonNegative
    log_std_init: Annotated[float, Field(ge=-10, le=2)]


class Sac(Settings):
    """SAC's own settings, as stable-baselines3 names them."""

    buffer_size: Annotated[int, Field(ge=1, le=10**8)]
    learning_starts: Annotated[int, Field(ge=0)]
    gradient_steps: Size
    tau: Share
    target_entropy: float
    ent_coef_init: Positive
    """Where the learned entropy coefficient starts."""


class Recipe(Settings):
    """The training settings. docs/training.md describes every key. A step is one action of one drone."""

    format: Literal[1] = 1
    algorithm: Literal["ppo", "sac"]
    scenario: dict[str, Any]
    """Settings for the keys that the scenario leaves out."""
    steps: Count
    round_steps: Count
    """Between evaluations and checkpoints."""
    slots: Size
    """Drones flown at once, rounded up to whole teams."""
    evaluation_slots: Size
    layers: Annotated[tuple[Size, ...], Field(min_length=1, max_length=16)]
    horizon: Positive
    """Seconds over which the discount falls to 1/e."""
    learning_rate: Positive
    final_learning_rate: Positive
    batch_size: Annotated[int, Field(ge=2, le=10**6)]
    ppo: Ppo | None = None
    sac: Sac | None = None

    @model_validator(mode="after")
    def _check_sections(self) -> Self:
        if [name for name in ("ppo", "sac") if getattr(self, name)] != [self.algorithm]:
            raise ValueError(f"the algorithm is {self.algorithm}, so only that section may be given")
        return self

    def discount(self, seconds: float) -> float:
        """The discount factor for steps that last `seconds`."""
        return exp(-seconds / self.horizon)

    def learning_rate_at(self, steps: int) -> float:
        """The learning rate after `steps`. It moves linearly to the final one."""
        return self.learning_rate + (self.final_learning_rate - self.learning_rate) * min(steps / self.steps, 1.0)

    def build(self, env: "VecEnv", seconds: float, seed: int) -> "BaseAlgorithm":
        """An untrained model, for steps that last `seconds`."""
        from stable_baselines3 import PPO, SAC

        network: dict[str, Any] = {"net_arch": list(self.layers)}
        common: dict[str, Any] = {"gamma": self.discount(seconds), "seed": seed, "device": "cpu"}
        own = getattr(self, self.algorithm).model_dump()
        if self.algorithm == "sac":
            own["ent_coef"] = f"auto_{own.pop('ent_coef_init')}"
            return SAC("MlpPolicy", env, batch_size=self.batch_size, policy_kwargs=network, **common, **own)
        network["log_std_init"], rollout = own.pop("log_std_init"), own["n_steps"] * env.num_envs
        network["optimizer_kwargs"] = {"eps": 1e-5, "fused": True}  # SB3's own epsilon, in a faster Adam.
        whole = next(size for size in range(min(self.batch_size, rollout), rollout + 1) if rollout % size == 0)
        return PPO("MlpPolicy", env, batch_size=whole, policy_kwargs=network, **common, **own)

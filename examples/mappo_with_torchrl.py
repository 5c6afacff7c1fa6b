"""MAPPO on TorchRL: one policy for every drone, and a critic that sees the whole team.

python mappo_with_torchrl.py [ROUNDS]
"""

import sys

import gymnasium
import torch
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule, TensorDictSequential
from torch import nn
from torchrl.envs import ExplorationType, GymWrapper, set_exploration_type
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import sbc_gym  # noqa: F401  (It registers the ids.)

ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 20
WORLDS, DRONES, STEPS, EPOCHS, MINIBATCH = 64, 4, 60, 4, 256
torch.manual_seed(0)

# The vector environment steps every world in one call. `rewards` has each drone's own.
settings = {"drones": DRONES, "physics": "fast", "action": "velocity", "action_repeat": 5, "task": {"duration": 6}}
reported = ["rewards", "contact", "arrived"]
env = GymWrapper(gymnasium.make_vec("sbc_gym/Goals-v0", WORLDS, autoreset_mode="SameStep", info=reported, **settings))
env.set_seed(0)
features = env.observation_spec["observation"].shape[-1] // DRONES


def with_team(observation):
    """What the critic sees of each drone: its own observation, then the whole team's."""
    own = observation.unflatten(-1, (DRONES, features))
    return torch.cat([own, observation.unsqueeze(-2).expand(*own.shape[:-1], -1)], dim=-1)


network = nn.Sequential(
    nn.Unflatten(-1, (DRONES, features)),
    MLP(features, 3, num_cells=[64, 64]),
    AddStateIndependentNormalScale(3, init_value=-0.7),
)
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["loc", "scale"]),
    in_keys=["loc", "scale"],
    distribution_class=IndependentNormal,
    default_interaction_type=ExplorationType.RANDOM,
    return_log_prob=True,
)
critic = TensorDictSequential(
    TensorDictModule(with_team, ["observation"], ["team"]),
    TensorDictModule(MLP((DRONES + 1) * features, 1, num_cells=[64, 64]), ["team"], ["state_value"]),
    selected_out_keys=["state_value"],
)
advantage = GAE(gamma=0.95, lmbda=0.9, value_network=critic, average_gae=True, time_dim=1)
loss = ClipPPOLoss(actor, critic, entropy_bonus=False)
optimiser = torch.optim.Adam(loss.parameters(), 2e-3)

contacts = 0
for number in range(ROUNDS):
    with torch.no_grad():
        batch = env.rollout(STEPS, actor, break_when_any_done=False)
        after = batch["next"]
        contacts += int(after["contact"].sum())
        # Give each drone its own reward and ending, so that it has its own advantage.
        after["reward"] = after["rewards"].float().unsqueeze(-1)
        for key in ("done", "terminated"):
            after[key] = after[key].unsqueeze(-2).expand_as(after["reward"])
        samples = advantage(batch).reshape(-1)
    for _ in range(EPOCHS):
        for chosen in torch.randperm(len(samples)).split(MINIBATCH):
            terms = loss(samples[chosen])
            optimiser.zero_grad()
            (terms["loss_objective"] + terms["loss_critic"]).backward()
            nn.utils.clip_grad_norm_(loss.parameters(), 1.0)
            optimiser.step()
    print(f"Round {number}: return {after['reward'].sum(1).mean():.2f}")

with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
    arrived = env.rollout(STEPS, actor, break_when_any_done=False)["next", "arrived"][:, -1]
print(f"{arrived.float().mean():.0%} of drones arrive at new goals. There were {contacts} contacts while learning.")
env.close()

"""Eight drones fly straight at their goals, through the PettingZoo interface. The shield does the avoiding."""

import numpy as np

import sbc_gym

env = sbc_gym.parallel_env("swap", drones=8, action="velocity")
observations, infos = env.reset(seed=0)
corrections = contacts = 0
while env.agents:
    # An observation begins with the offset of the goal, in metres.
    actions = {agent: np.clip(1.5 * observations[agent][:3], -1, 1) for agent in env.agents}
    observations, rewards, terminations, truncations, infos = env.step(actions)
    corrections += sum(info["correction"] > 0 for info in infos.values())
    contacts += sum(info["contact"] for info in infos.values())
env.close()

arrived = sum(info["success"] for info in infos.values())
print(f"{arrived} of {len(infos)} drones arrived, with {contacts} contacts and {corrections} corrections.")

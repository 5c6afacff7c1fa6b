"""Train one policy for every drone with plain stable-baselines3, then fly it in PyBullet.

python train_with_sb3.py [STEPS]
"""

import sys

from stable_baselines3 import PPO

import sbc_gym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000

# 64 worlds of 4 drones make 256 slots. The policy acts at 10 Hz, and the shield at 50 Hz.
env = sbc_gym.make_vec_env("goals", worlds=64, physics="fast", action="velocity", action_repeat=5)
model = PPO("MlpPolicy", env, n_steps=32, batch_size=1024, learning_rate=2e-3, gamma=0.95, seed=0, device="cpu")
model.learn(steps)
model.save("goals.zip")
env.close()

# The zip remembers its action mode and rate. `sbc-gym run goals --policy goals.zip` does the same as this.
summary = sbc_gym.run("goals", policy="goals.zip", seed=1000).summary
print(f"{summary.arrived} of {summary.drones} drones arrived, with {summary.contacts} contacts.")

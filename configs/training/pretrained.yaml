# What made the shipped policy for `goals`: crowded teams of imperfect drones. docs/tasks.md has the command.
format: 1
algorithm: ppo
steps: 2000000
round_steps: 65536
horizon: 2.0
learning_rate: 0.002
ppo: {n_steps: 32, n_epochs: 4, gae_lambda: 0.9}
slots: 256
scenario:
  randomize:
    mass: [0.9, 1.1]
    wind: [0.0, 0.5]
    gusts: [0.0, 0.1]
    position_noise: [0.0, 0.002]
    velocity_noise: [0.0, 0.02]
    delay: [0.0, 0.02]

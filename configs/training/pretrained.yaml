# What made `--policy pretrained`: crowded teams of imperfect drones. docs/training.md has the command.
format: 1
algorithm: ppo
steps: 2000000
scenario:
  randomize:
    mass: [0.9, 1.1]
    wind: [0.0, 0.5]
    gusts: [0.0, 0.1]
    position_noise: [0.0, 0.002]
    velocity_noise: [0.0, 0.02]
    delay: [0.0, 0.02]

# What `sbc-gym train` changes in ppo.yaml for the task goals, in an empty room.
steps: 262144
round_steps: 65536
slots: 512
horizon: 1.2
learning_rate: 0.003
ppo: {n_steps: 8, n_epochs: 3, gae_lambda: 0.8}

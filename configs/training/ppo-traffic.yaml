# What `sbc-gym train` changes in ppo.yaml for the task traffic.
scenario: {sensing: mocap}
steps: 1769472
round_steps: 294912
slots: 768
evaluation_slots: 192
horizon: 2.5
learning_rate: 0.0025
batch_size: 2048
ppo: {n_steps: 16, n_epochs: 3, gae_lambda: 0.85, ent_coef: 0.01, log_std_init: -0.8}

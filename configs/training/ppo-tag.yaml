# What `sbc-gym train` changes in ppo.yaml for the task tag.
scenario: {sensing: mocap}
steps: 6193152
round_steps: 442368
slots: 768
evaluation_slots: 1536
horizon: 4.0
learning_rate: 0.0025
batch_size: 1024
ppo: {n_steps: 16, n_epochs: 3, gae_lambda: 0.88, ent_coef: 0.005, log_std_init: -0.5}

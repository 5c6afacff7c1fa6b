# What `sbc-gym train` changes in ppo.yaml for the task doorway.
scenario: {sensing: mocap}
steps: 1105920
round_steps: 184320
slots: 768
evaluation_slots: 192
horizon: 3.0
learning_rate: 0.0025
batch_size: 1536
ppo: {n_steps: 12, n_epochs: 3, gae_lambda: 0.85, ent_coef: 0.005, log_std_init: -0.8}

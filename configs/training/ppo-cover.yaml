# What `sbc-gym train` changes in ppo.yaml for the task cover.
scenario: {sensing: mocap}
steps: 2359296
round_steps: 393216
slots: 768
evaluation_slots: 768
horizon: 1.0
learning_rate: 0.0025
batch_size: 2048
ppo: {n_steps: 16, n_epochs: 3, gae_lambda: 0.7, ent_coef: 0.003, log_std_init: -0.9}

# What `sbc-gym train` changes in ppo.yaml for the task doorway.
scenario: {sensing: mocap}
steps: 4423680
round_steps: 368640
slots: 768
evaluation_slots: 256
horizon: 3.0
learning_rate: 0.002
batch_size: 1536
ppo: {n_steps: 24, n_epochs: 3, gae_lambda: 0.92, ent_coef: 0.005, log_std_init: -0.8}

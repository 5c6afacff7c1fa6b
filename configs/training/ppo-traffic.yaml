# What `sbc-gym train` changes in ppo.yaml for the task traffic.
scenario: {sensing: mocap}
steps: 4423680
round_steps: 737280
slots: 768
evaluation_slots: 768
horizon: 2.5
learning_rate: 0.002
batch_size: 2048
ppo: {n_steps: 24, n_epochs: 3, gae_lambda: 0.88, ent_coef: 0.005, log_std_init: -0.8}

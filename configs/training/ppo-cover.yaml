# What `sbc-gym train` changes in ppo.yaml for the task cover.
scenario: {sensing: mocap}
steps: 3932160
round_steps: 393216
slots: 768
evaluation_slots: 1536
horizon: 1.0
learning_rate: 0.0015
batch_size: 1536
ppo: {n_steps: 16, n_epochs: 3, gae_lambda: 0.7, ent_coef: 0.008, log_std_init: -0.9}

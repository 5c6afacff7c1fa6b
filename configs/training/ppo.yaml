# The default of `sbc-gym train`, which ppo-TASK.yaml changes for some tasks. A step is one action of one drone.
format: 1
algorithm: ppo
scenario: {physics: fast, action: velocity, action_repeat: 5}
steps: 655360
round_steps: 65536
slots: 256
evaluation_slots: 256
layers: [64, 64]
horizon: 2.0
learning_rate: 0.002
final_learning_rate: 0.0001
batch_size: 1024
ppo: {n_steps: 32, n_epochs: 4, gae_lambda: 0.9, clip_range: 0.2, ent_coef: 0.0, log_std_init: -0.7}

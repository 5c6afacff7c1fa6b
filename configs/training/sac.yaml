# `sbc-gym train --algorithm sac`. A step is one action of one drone.
format: 1
algorithm: sac
scenario: {physics: fast, action: velocity, action_repeat: 5}
steps: 256000
round_steps: 25600
slots: 64
evaluation_slots: 256
layers: [64, 64]
horizon: 2.0
learning_rate: 0.003
final_learning_rate: 0.0003
batch_size: 256
sac: {buffer_size: 200000, learning_starts: 5000, gradient_steps: 2, tau: 0.02, ent_coef_init: 0.1}

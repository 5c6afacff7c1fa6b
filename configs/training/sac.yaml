# `sbc-gym train --algorithm sac`. A step is one action of one drone.
format: 1
algorithm: sac
scenario: {physics: fast, action: velocity, action_repeat: 5}
steps: 655360
round_steps: 65536
slots: 256
evaluation_slots: 256
layers: [64, 64]
horizon: 1.5
learning_rate: 0.003
final_learning_rate: 0.0003
batch_size: 512
sac: {buffer_size: 300000, learning_starts: 16384, gradient_steps: 2, tau: 0.05, target_entropy: -6, ent_coef_init: 0.02}

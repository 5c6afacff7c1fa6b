# A Crazyflie 2.x with the thrust upgrade kit.
format: 1
mass: 0.0379
inertia: [15.7e-6, 17.1e-6, 30.0e-6]
min_thrust: 0.0192
max_thrust: 0.18
torque_ratio: 0.00516
motor_lag: 0.059
drag: [0.0152, 0.0220]

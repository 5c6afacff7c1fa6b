# A Crazyflie 2.1 Brushless.
format: 1
mass: 0.0434
inertia: [25.0e-6, 28.0e-6, 49.0e-6]
arm: 0.0354
min_thrust: 0.0214
max_thrust: 0.2
torque_ratio: 0.00569
motor_lag: 0.052
drag: [0.0216, 0.0248]

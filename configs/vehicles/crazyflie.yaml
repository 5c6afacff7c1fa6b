# A Crazyflie 2.x with 2.1+ propellers. It changes none of the defaults, which docs/physics.md lists.
format: 1

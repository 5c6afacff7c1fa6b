# The paper's two-drone example, with the virtual vehicle on.
format: 1
task:
  kind: routes
  routes:
    - {start: [-1, -0.05, 0.8], goal: [1, -0.05, 0.8], duration: 3}
    - {start: [1, 0.05, 0.8], goal: [-1, 0.05, 0.8], duration: 3}
vehicle: crazyflie
# As in the paper, the barrier of `ecbf` and the tracker have the same poles.
shield: {kind: certified, poles: 12}
tracker: {poles: 12, ks: 100}

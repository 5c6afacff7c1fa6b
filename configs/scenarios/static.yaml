# The paper's first experiment: Q5 (drone 4) flies through four hovering drones.
format: 1
task:
  kind: routes
  routes:
    - {start: [0.25, 0, 0.8]}
    - {start: [0, 0.25, 0.8]}
    - {start: [-0.25, 0, 0.8]}
    - {start: [0, -0.25, 0.8]}
    - {start: [0.6, -0.6, 0.8], goal: [-0.6, 0.6, 0.8], duration: 3}
vehicle: crazyflie
# As in the paper, the barrier of `ecbf` and the tracker have the same poles.
shield: {kind: certified, poles: 8}
tracker: {poles: 8}

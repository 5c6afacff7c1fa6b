# The paper's second experiment: Q5 (drone 4) flies through four drones that circle at a quarter turn a second.
format: 1
task:
  kind: routes
  routes:
    - {start: [0, -0.45, 0.8], around: [0, 0, 0.8], duration: 9}
    - {start: [0.45, 0, 0.8], around: [0, 0, 0.8], duration: 9}
    - {start: [0, 0.45, 0.8], around: [0, 0, 0.8], duration: 9}
    - {start: [-0.45, 0, 0.8], around: [0, 0, 0.8], duration: 9}
    - {start: [-0.9, -0.9, 0.8], goal: [0.9, 0.9, 0.8], wait: 2, duration: 4}
vehicle: crazyflie
# As in the paper, the barrier of `ecbf` and the tracker have the same poles.
shield: {kind: certified, poles: 8}
tracker: {poles: 8}

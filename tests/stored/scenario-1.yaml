format: 1
name: stored
team: {drones: 3, hold: [2]}
task: {kind: formation, shape: line, spacing: 0.6, height: 1.2, duration: 0.4, goal_radius: 0.05}
arena: {low: [-2, -2, 0.2], high: [2, 2, 2]}
obstacles:
  - {shape: sphere, center: [1, 1, 1], radius: 0.2}
  - {shape: box, center: [-1, 1, 0.2], size: [0.4, 0.4, 0.4]}
  - {shape: cylinder, center: [1, -1, 1], radius: 0.1, height: 2}
vehicle: {mass: 0.033, motor_lag: 0.05}
air: {drag: true, ground_effect: true, downwash: false, wind: [0.1, 0, 0]}
randomize: {mass: [0.95, 1.05], position_noise: 1e-3, delay: [0, 0.02]}
shield:
  kind: certified
  region: {shape: cylinder, distance: 0.3, z_scale: 2, clearance: 0.25}
  envelope: gentle
  gamma: 0.2
  solver: proxsuite
  resolve_deadlock: true
  monitor: true
physics: fast
action: velocity
action_repeat: 2
observation: {neighbours: 2, obstacles: 1, range: 1.5}
reward: {correction: 1}
policy: plan
tracker: {poles: 6, ks: 10}

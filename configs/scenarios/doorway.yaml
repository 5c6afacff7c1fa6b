# Two groups change rooms through a door that lets one drone by at a time.
format: 1
team: {drones: 8}
task: {kind: doorway}
obstacles:
  - {shape: box, center: [0, -1.05, 0.8], size: [0.1, 1.5, 1.6]}
  - {shape: box, center: [0, 1.05, 0.8], size: [0.1, 1.5, 1.6]}
action: velocity
action_repeat: 5
observation: {range: 3}
reward: {correction: 0.7}
policy: scripted

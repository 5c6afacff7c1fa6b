# Random starts and goals among trunks, a boulder and a crown.
format: 1
team: {drones: 8}
task: {kind: goals, duration: 12}
arena: {low: [-2.2, -2.2, 0.2], high: [2.2, 2.2, 2.0]}
obstacles:
  - {shape: cylinder, center: [-1.3, -1.2, 1.2], radius: 0.15, height: 2.4}
  - {shape: cylinder, center: [0.0, -1.4, 1.2], radius: 0.10, height: 2.4}
  - {shape: cylinder, center: [1.3, -1.1, 1.2], radius: 0.20, height: 2.4}
  - {shape: cylinder, center: [-1.1, 0.0, 1.2], radius: 0.12, height: 2.4}
  - {shape: cylinder, center: [1.1, 0.1, 1.2], radius: 0.15, height: 2.4}
  - {shape: cylinder, center: [-1.4, 1.3, 1.2], radius: 0.20, height: 2.4}
  - {shape: cylinder, center: [0.0, 1.3, 1.2], radius: 0.15, height: 2.4}
  - {shape: cylinder, center: [1.4, 1.4, 1.2], radius: 0.10, height: 2.4}
  - {shape: box, center: [0.0, 0.0, 0.3], size: [0.6, 0.8, 0.6]}
  - {shape: sphere, center: [0.0, 0.0, 1.7], radius: 0.3}
vehicle: crazyflie
shield: {kind: certified}
observation: {obstacles: 3}
policy: goal

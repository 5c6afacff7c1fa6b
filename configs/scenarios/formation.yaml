# From random starts into a circle.
format: 1
team: {drones: 6}
task: {kind: formation, shape: circle}
vehicle: crazyflie
shield: {kind: certified}
policy: goal

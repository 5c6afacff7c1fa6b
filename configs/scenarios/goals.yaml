# Random starts and goals. The arena grows with the team.
format: 1
team: {drones: 4}
task: {kind: goals}
vehicle: crazyflie
shield: {kind: certified}
policy: goal

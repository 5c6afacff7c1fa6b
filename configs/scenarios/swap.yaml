# Every drone crosses a circle to the opposite point, so all meet in the middle.
format: 1
team: {drones: 4}
task: {kind: swap}
vehicle: crazyflie
shield: {kind: certified}

# Occupy every target, with nobody told which to take. `--policy goal` flies the best central assignment.
format: 1
team: {drones: 8}
task: {kind: cover}
action: velocity
action_repeat: 5
observation: {range: 3}
reward: {correction: 0.3}
policy: scripted

# Occupy every target, with nobody told which to take. `--policy goal` flies the best central assignment.
format: 1
team: {drones: 12}
task: {kind: cover}
action: velocity
action_repeat: 10
observation: {range: 3}
reward: {arrival: 0.2, correction: 0.05}
policy: scripted

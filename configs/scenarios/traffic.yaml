# Reach one goal after another among five people, who take no notice of the drones.
format: 1
team: {drones: 4}
task: {kind: traffic}
movers:
  - &walker {wander: true, speed: 0.5}
  - *walker
  - *walker
  - *walker
  - *walker
action: velocity
action_repeat: 5
observation: {neighbours: 2, range: 3}
reward: {correction: 0.3}
policy: scripted

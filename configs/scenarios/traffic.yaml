# Reach one goal after another among five people, who stop only for a drone that cannot get out of their way.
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
observation: {neighbours: 1, range: 2.5}
reward: {correction: 0.1}
policy: scripted

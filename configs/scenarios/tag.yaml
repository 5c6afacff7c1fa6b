# Three pursuers corner a faster evader. With `evader: learned`, the policy flies the evader too.
format: 1
team: {drones: 4}
task: {kind: tag, evader: scripted}
action: velocity
action_repeat: 5
observation: {neighbours: 0}
reward: {correction: 0.3}
policy: scripted

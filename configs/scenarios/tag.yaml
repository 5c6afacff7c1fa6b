# Three pursuers corner a faster evader. With `evader: learned`, the policy flies the evader too.
format: 1
team: {drones: 4}
task: {kind: tag, evader: scripted}
action: velocity
action_repeat: 10
observation: {neighbours: 0, range: 0.5}
reward: {progress: 0.4, correction: 0.1}
policy: scripted

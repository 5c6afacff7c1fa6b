task: {kind: goals, duration: 0.1}
team: 2
obstacles: [{shape: sphere, center: [0, 0, 1], radius: 0.1}]
policy: goal

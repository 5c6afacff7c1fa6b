task: {kind: routes, duration: 0.1, routes: [{start: [0, 0, 1], goal: [1, 0, 1]}]}

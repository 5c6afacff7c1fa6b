"""What a team's command must meet: bounds on each drone, and rows for its neighbours, obstacles and movers."""

"""Finding the nearest command that meets the constraints, within a budget of work. Safety rests on none of it."""

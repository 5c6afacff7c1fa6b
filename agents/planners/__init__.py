"""Planners: what one is given and returns, how its answer is flown, and the built-in `navigate`."""

"""Plans: a team's trajectories as polynomials, and the ways to read, fit and write them."""

"""The certified shield's tuned numbers. Its guarantee on references depends on none of them."""

from typing import NamedTuple


class Caution(NamedTuple):
    """How the shield treats what it does not command. The values were tuned with benchmarks/bodies.py."""

    look_ahead: float = 0.75
    """Seconds for which an error is taken to keep growing at its present rate."""
    free_error: float = 0.02
    """Metres of error that take no room, so that calm flight is not disturbed."""
    forget_speed: float = 0.02
    """The room that an error took is given back at this many m/s, and at `forget_rate` of itself a second."""
    forget_rate: float = 0.1
    retreat_rate: float = 10.0
    """m/s of retreat for each metre of room that is missing."""
    horizon: float = 1.5
    """Seconds of a mover's way ahead that drones keep out of."""
    spread: float = 0.3
    """Metres by which that way widens with each metre, since the mover may turn."""
    swerve: float = 0.45
    """Seconds of a mover's travel that are kept clear on every side, since a drone lags behind its stop point."""
    urgency: float = 4.0
    """How many times harder than other retreats one from a mover pushes, to make way through a crowd or past a wall."""
    doubt: float = 0.3
    """Metres by which a drone that dodges takes a mover's place to be unsure, for each metre that it travels."""


class Allowances(NamedTuple):
    """What one call may spend on one team's optimum, in the units of `solving.budget`. `budget` scales each.

    They were set with benchmarks/speed.py, for jams of 1,000 drones. Finding the rows is outside them: it grows with
    the near pairs, and with drones times movers.
    """

    projection_work: float = 380_000.0
    proxsuite_work: float = 1_200_000.0
    """With `solver="projection"`, proxsuite gets only what projection left over."""
    group_steps: float = 2000.0
    """Steps after which projection leaves a group to proxsuite."""
    most_iterations: float = 400.0
    """Of ProxQP on one group."""

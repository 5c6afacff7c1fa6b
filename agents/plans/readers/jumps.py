"""Setpoints that step from one place to another, as in a log of `go to` commands."""

import numpy as np

from shields.common import Floats

JUMP, SUDDEN = (0.1, 20.0), 10.0
"""A jump is so many metres between two samples, at this many times the speed just before and just after it."""
APART = 0.4
"""Seconds. Steps that come more often are a smooth path whose setpoint was updated less often than it was logged."""
PACE, QUICKEST = 0.5, 1.0
"""A jump is flown at this many m/s on average, and in no fewer seconds than this."""


def ease_jumps(times: Floats, points: Floats, notes: list[str]) -> tuple[Floats, Floats]:
    """Dense samples (n,) and (n, 3) with each jump spread into a straight move, which begins when the jump did.

    A spline through a jump would swing beyond the setpoints on both sides. A last move may need samples to be added.
    """
    steps, intervals = np.diff(points, axis=0), np.diff(times)
    sizes = np.linalg.norm(steps, axis=1)
    speeds = np.pad(sizes / intervals, 1, constant_values=np.inf)  # A first or last row that strays is no jump.
    sudden = speeds[1:-1] > SUDDEN * np.maximum(speeds[:-2], speeds[2:])
    jumps = np.flatnonzero(sudden & (JUMP[0] <= sizes) & (sizes <= JUMP[1]))
    waits = np.diff(times[jumps], prepend=-np.inf, append=np.inf)
    jumps = jumps[(np.minimum(waits[:-1], waits[1:]) >= APART) & (intervals[jumps] < APART)]
    if not len(jumps):
        return times, points
    seconds, interval = np.maximum(sizes[jumps] / PACE, QUICKEST), np.median(intervals)
    later = np.arange(times[-1], (times[jumps] + seconds).max() + interval, max(interval, 0.02))[1:]
    times, points = np.append(times, later), np.vstack([points, np.tile(points[-1], (len(later), 1))])
    for jump, duration in zip(jumps, seconds, strict=True):
        during = slice(jump + 1, np.searchsorted(times, times[jump] + duration))
        share = (times[during, None] - times[jump]) / duration
        points[during] -= steps[jump] * (1 - share**3 * (10 - 15 * share + 6 * share**2))
    notes.append(
        f"The points jump by up to {sizes[jumps].max():.2f} m. Each jump is flown as a straight move at {PACE} m/s."
    )
    return times, points

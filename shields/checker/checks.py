"""An independent check of flights and plans, in continuous time.

It reads the plain fields of the region, arena and obstacles, and shares no other code with the shields or the
integrator. Its bounds are within 1e-10 of the truth, plus about 1e-13 of the size of the coordinates for rounding.
"""

from collections.abc import Sequence
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from shields.checker.flight_scans import clearances, extremes, mismatches, separations
from shields.checker.plan_scans import closest_pieces
from shields.checker.verdict import ClosestPass, Kind, Verdict, Violation
from shields.common import Floats, InputError
from shields.space.arena import Arena
from shields.space.obstacles import Obstacle
from shields.space.region import Region

LARGEST = 1e50
"""A larger number would overflow the norm, and counts as not finite."""
MAX_PERIOD = 1e3

_DERIVATIVES: tuple[Kind, ...] = ("velocity", "acceleration", "jerk", "snap")


def check_flight(
    time: ArrayLike,
    reference: ArrayLike,
    snap: ArrayLike,
    region: Region,
    arena: Arena | None = None,
    obstacles: Sequence[Obstacle] = (),
    bounds: ArrayLike | None = None,
    tolerance: float = 1e-9,
) -> Verdict:
    """Check a recorded flight at every instant, between its samples too.

    The record is sound if time advances in equal steps and, from the first state on, each state is the last one
    integrated under its snap, to a few units in the last place. So edits can add up to no more than rounding could:
    about 1e-9 m in an hour, in a room. (One open-loop integration cannot serve: it magnifies rounding by time cubed.)

    Args:
        time: (T,) seconds.
        reference: (T, drones, 4, 3) flat states.
        snap: (T - 1, drones, 3) m/s⁴, each held until the next sample.
        region, arena, obstacles: What the references must keep to.
        bounds: (4, 3) limits on velocity, acceleration, jerk and snap on each axis, as from `Envelope.bounds`.
        tolerance: Metres by which pairs, walls and obstacles may be inside their limits. A bound may be passed by this
            times the larger of the bound and 1.

    Returns:
        The violations, the least margins and the peaks. The check ends at a number that is not finite.

    Raises:
        InputError: An array has the wrong shape, or an obstacle has a shape that the checker does not know.
    """
    time, reference, snap = _array(time, "time"), _array(reference, "reference"), _array(snap, "snap")
    drones = reference.shape[1] if reference.ndim == 4 else 0
    shapes = time.shape, reference.shape, snap.shape
    if not reference.size or shapes != ((time.size,), (time.size, drones, 4, 3), (time.size - 1, drones, 3)):
        raise InputError(
            f"a flight needs time (T,), reference (T, drones, 4, 3), snap (T - 1, drones, 3); got {shapes}"
        )
    limits = np.full((4, 3), inf) if bounds is None else _array(bounds, "bounds")
    if limits.shape != (4, 3) or not (limits >= 0).all():
        raise InputError(f"bounds must have shape (4, 3), and none may be negative or NaN; got {limits.tolist()}")
    if not 0 <= tolerance < inf:
        raise InputError(f"tolerance must be finite and not negative, got {tolerance}")

    start, period, found = _clock(time)
    samples, flaws = _finite_samples(reference, snap, start, period)
    found += flaws
    if not samples:
        unknown = (np.nan, np.nan, np.nan)
        return Verdict(tuple(found), np.nan, None, None, np.nan, np.nan, unknown, unknown, unknown, unknown)
    flight = reference[:samples], snap[: samples - 1], period
    if period:
        misses = mismatches(*flight, float(2 * np.spacing(abs(start) + period) / period)).tolist()
        found += [Violation("reference", start + k * period, i, None, by) for i, (k, by) in enumerate(misses) if k > 0]

    def report(kind: Kind, records: Floats, limit: float) -> float:
        """Note each of the records (drones, others, 2) that is under `limit`, and return the least."""
        for drone, other in np.argwhere(records[..., 0] < limit - tolerance).tolist():
            value, step = records[drone, other].tolist()
            found.append(Violation(kind, start + step * period, drone, other, value, limit))
        return float(records[..., 0].min())

    pairs = separations(*flight, region.z_scale, _mixed_weight(region), region.distance - tolerance)
    closest = ClosestPass(report("pair", pairs, region.distance), None, None)
    if drones > 1:
        i, j = divmod(int(pairs[..., 0].argmin()), drones)
        closest = ClosestPass(closest.separation, start + float(pairs[i, j, 1]) * period, (i, j))
    reach, wall_margin, obstacle_margin = extremes(*flight), inf, inf
    if arena is not None:
        reach[:, 0, :, :, 0] -= np.column_stack([arena.low, np.negative(arena.high)])
        wall_margin = report("wall", reach[:, 0].reshape(drones, 6, 2), 0.0)
    if obstacles:
        gaps = clearances(*flight, np.array([_solid(each) for each in obstacles]), region.clearance - tolerance)
        obstacle_margin = report("obstacle", gaps, region.clearance) - region.clearance
    peaks = np.abs(reach[:, 1:, :, :, 0].min(axis=-1))
    for drone, order, axis in np.argwhere(peaks > limits + tolerance * np.clip(limits, 1, LARGEST)).tolist():
        value, step = min(reach[drone, order + 1, axis].tolist())
        limit = float(limits[order, axis])
        found.append(Violation(_DERIVATIVES[order], start + step * period, drone, axis, -value, limit))
    found.sort(key=lambda violation: violation.time)
    return Verdict(tuple(found), *closest, wall_margin, obstacle_margin, *map(tuple, peaks.max(axis=0).tolist()))


def closest_pass(durations: Sequence[ArrayLike], coefficients: Sequence[ArrayLike], region: Region) -> ClosestPass:
    """The least separation of a team on piecewise polynomials, which all start at time 0.

    Each drone has `durations` (pieces,) in seconds, and `coefficients` (pieces, 3, 8) in ascending powers of the time
    since the start of the piece. It holds its last point afterwards. At a jump between pieces both sides count.
    """
    if len(durations) != len(coefficients) or not len(durations):
        raise InputError(f"each drone needs durations and coefficients, got {len(durations)} and {len(coefficients)}")
    team = [_held(drone, *each) for drone, each in enumerate(zip(durations, coefficients, strict=True))]
    if len(team) == 1:
        return ClosestPass(inf, None, None)
    end = max(knots[-1] for knots, _ in team)
    spans = np.concatenate([np.column_stack([knots, np.append(knots[1:], end)]) for knots, _ in team])
    scaled = np.concatenate([pieces for _, pieces in team]) / np.array([[1.0], [1.0], [region.z_scale]])
    first = np.cumsum([0, *(len(knots) for knots, _ in team)])
    separation, time, i, j = closest_pieces(first, spans, np.ascontiguousarray(scaled), _mixed_weight(region))
    return ClosestPass(separation, time, (i, j))


def _held(drone: int, durations: ArrayLike, coefficients: ArrayLike) -> tuple[Floats, Floats]:
    """The start and the coefficients of each of a drone's pieces, with one more that holds its last point."""
    durations, pieces = _array(durations, "durations"), _array(coefficients, "coefficients")
    if durations.ndim != 1 or not durations.size or pieces.shape != (durations.size, 3, 8):
        raise InputError(
            f"drone {drone} needs shapes (pieces,) and (pieces, 3, 8), got {durations.shape}, {pieces.shape}"
        )
    with np.errstate(all="ignore"):
        terms = pieces * durations[:, None, None] ** np.arange(8)
    if not (durations.min() > 0 and np.abs(terms).max() <= LARGEST):
        raise InputError(f"drone {drone} needs positive durations, and positions that are finite and under {LARGEST:g}")
    hold = np.zeros((1, 3, 8))
    hold[0, :, 0] = terms[-1].sum(axis=-1)
    return np.append(0.0, np.cumsum(durations)), np.concatenate([pieces, hold])


def _clock(time: Floats) -> tuple[float, float, list[Violation]]:
    """The start, the period (0 if there is none), and the first step in time that is not that period."""
    start = float(time[0]) if np.isfinite(time[0]) else 0.0
    with np.errstate(all="ignore"):
        steps = np.diff(time) if len(time) > 1 else time * 0
        period = float(steps[0]) if 0 < steps[0] <= MAX_PERIOD else 0.0
        even = np.abs(steps - period) <= 4 * np.spacing(np.abs(time[-len(steps) :]) + abs(start))
    if len(time) > 1:
        even &= (steps > 0) & (period > 0)
    uneven = np.flatnonzero(~even)[:1].tolist()
    return start, period, [Violation("time", start + k * period, None, None, float(steps[k]), period) for k in uneven]


def _finite_samples(reference: Floats, snap: Floats, start: float, period: float) -> tuple[int, list[Violation]]:
    """How many samples come before the first number that is not finite, and that number."""
    samples, flaws = len(reference), []
    for values, kept in ((reference, 0), (snap, 1)):
        rows = values[: samples - kept].reshape(-1, values.shape[1], 3 if kept else 12)
        if rows.size and not (rows.min() >= -LARGEST and rows.max() <= LARGEST):
            wild = ~(np.abs(rows) <= LARGEST)
            step, drone, entry = map(int, np.unravel_index(wild.argmax(), rows.shape))
            flaws = [Violation("number", start + step * period, drone, None, float(rows[step, drone, entry]), LARGEST)]
            samples = step + kept
        if not samples:
            break
    return samples, flaws


def _mixed_weight(region: Region) -> float:
    """The weight of x²y² in the fourth power of the norm."""
    return {"rectangle": 0.0, "cylinder": 2.0}[region.shape]


def _solid(obstacle: Obstacle) -> list[float]:
    """The centre, half-sides, disc radius and ball radius."""
    if obstacle.shape == "box":
        return [*obstacle.center, *np.multiply(obstacle.size, 0.5), 0.0, 0.0]
    if obstacle.shape == "cylinder":
        return [*obstacle.center, 0.0, 0.0, 0.5 * obstacle.height, obstacle.radius, 0.0]
    if obstacle.shape == "sphere":
        return [*obstacle.center, 0.0, 0.0, 0.0, 0.0, obstacle.radius]
    raise InputError(f"the checker does not know the shape '{obstacle.shape}': add it to _solid in {__name__}")


def _array(value: ArrayLike, name: str) -> Floats:
    try:
        return np.require(value, float, ["C", "W", "E"])
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold only numbers, in rows of equal length") from None

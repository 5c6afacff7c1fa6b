"""Waypoints and samples to trajectories: which are interpolated, which are smoothed, and what times they get."""

from math import ceil

import numpy as np

from agents.plans.min_snap import LONGEST_GAP, hover, join, smooth, through, trace
from agents.plans.plan import Plan, Trajectory
from agents.plans.readers.limits import check_size
from agents.plans.readers.tracks import Part, Track
from shields.common import Floats, InputError
from shields.model.envelope import Envelope
from shields.model.integrator import PERIOD
from shields.model.stop_point import stop_point

DENSE_COUNT, DENSE_INTERVAL, DENSE_STEP = 10, 0.25, 0.1
"""This many points or more are samples if they are typically this close, in seconds or (untimed) in metres."""

_CLOSEST_WAYPOINTS = 0.001
_ENVELOPE_SHARE = 0.8
_PATH_SPEED, _PATH_RAMP = 0.5, 1.5


def to_trajectories(name: str, parts: list[Part], notes: list[str]) -> list[Trajectory]:
    """One trajectory a part. Timed tracks share a clock; untimed ones of equal length keep step."""
    tracks = {index: part for index, part in enumerate(parts) if isinstance(part, Track)}
    timed = {index: track for index, track in tracks.items() if track.times is not None}
    untimed = {index: track.points for index, track in tracks.items() if track.times is None}
    done = {index: part for index, part in enumerate(parts) if isinstance(part, Trajectory)}
    if timed:
        done |= zip(timed, _timed(name, list(timed.values()), notes), strict=True)
    if untimed:
        done |= zip(untimed, _untimed(name, list(untimed.values()), notes), strict=True)
    return [done[index] for index in range(len(parts))]


def _timed(name: str, tracks: list[Track], notes: list[str]) -> list[Trajectory]:
    ordered = [_in_order(track, notes) for track in tracks]
    zero = min(float(times[0]) for times, _ in ordered)
    ends = [float(times[-1]) - zero for times, _ in ordered]
    check_size(name, len(tracks), max(ends), sum(ends))
    if zero:
        notes.append(f"The first time, {zero:.15g} s, is taken as the start.")
    trajectories, deviations, swings = [], [], []
    for track, (times, points) in zip(tracks, ordered, strict=True):
        intervals = np.diff(times)
        if len(times) == 1:
            curve = hover(points[0], 1.0)
        elif len(times) >= DENSE_COUNT and np.median(intervals) <= DENSE_INTERVAL + 1e-6 and np.ptp(times) >= 0.005:
            curve, deviation = smooth(times, points)
            deviations.append(deviation)
            if intervals.max() > LONGEST_GAP:
                notes.append(
                    f"{track.origin.name}: gaps of up to {intervals.max():.3g} s are crossed in a straight line."
                )
        elif intervals.min() < _CLOSEST_WAYPOINTS:
            place = track.origin.at(np.flatnonzero(track.times == times[intervals.argmin() + 1])[0])
            raise InputError(f"{place}: this waypoint is under {_CLOSEST_WAYPOINTS} s after the one before it")
        else:
            curve = through(times, points)
            swings.append(_swing(curve))
        if (wait := times[0] - zero) > 1e-6:
            notes.append("Drones whose first time is later than the team's wait at their first point.")
            curve = join([hover(curve.coefficients[0, :, 0], wait), curve])
        trajectories.append(curve)
    notes += _fit_notes(deviations, swings)
    return trajectories


def _in_order(track: Track, notes: list[str]) -> tuple[Floats, Floats]:
    """Times that rise, and their points. A row that repeats another is dropped."""
    given = np.clip(np.asarray(track.times), -1e300, 1e300)
    order = np.argsort(given, kind="stable")
    times, points = given[order], track.points[order]
    repeated = np.diff(times) == 0
    if (clash := repeated & np.diff(points, axis=0).any(axis=1)).any():
        first, second = order[clash.argmax() :][:2]
        raise InputError(
            f"{track.origin.at(second)}: the time {given[second]:.15g} s already has another position, at "
            f"{track.origin.at(first)}. Several drones need an id column, and close samples need more decimals"
        )
    if (falls := np.diff(given) < 0).any():
        notes.append(f"{track.origin.at(falls.argmax() + 1)}: the time goes back, so the rows were sorted by time.")
    kept = np.append(True, ~repeated)
    return times[kept], points[kept]


def _untimed(name: str, lists: list[Floats], notes: list[str]) -> list[Trajectory]:
    in_step = len({len(points) for points in lists}) == 1
    curves: list[Trajectory] = []
    deviations: list[float] = []
    swings: list[float] = []
    for team in [np.array(lists)] if in_step else [points[None] for points in lists]:
        steps = np.linalg.norm(np.diff(team, axis=1), axis=2).max(axis=0)
        team, steps = team[:, np.append(True, steps > 1e-6)], steps[steps > 1e-6]
        least = steps.sum() / np.linalg.norm(Envelope().speed)
        check_size(name, len(team), least, sum(each.durations.sum() for each in curves) + len(team) * least)
        if not len(steps):
            curves += [hover(points[0], 1.0) for points in team]
            continue
        if len(steps) + 1 >= DENSE_COUNT and np.median(steps) < DENSE_STEP:
            fits = [_along(points, steps) for points in team]
            shapes, deviations = [shape for shape, _ in fits], deviations + [deviation for _, deviation in fits]
        else:
            shapes = [through(_leg_times(team, steps), points) for points in team]
            swings += map(_swing, shapes)
        curves += Plan(shapes).slowed(max(map(_slowing, shapes))).trajectories
    together = ", and drones reach their n-th points together" if in_step and len(lists) > 1 else ""
    notes.append(f"The points have no times, so they got times that the default envelope can fly{together}.")
    notes += _fit_notes(deviations, swings)
    return curves


def _leg_times(team: Floats, steps: Floats) -> Floats:
    """Times that grow with the root of a leg's length, which keeps loops out. A leg from or to rest gets more."""
    moving = np.pad(np.diff(team, axis=1).any(axis=2), [(0, 0), (1, 1)])
    stops = (moving[:, 1:-1] * (2 - moving[:, :-2].astype(int) - moving[:, 2:])).max(axis=0)
    return np.append(0.0, np.cumsum(np.sqrt(steps) * (1 + 0.8 * stops)))


def _along(points: Floats, steps: Floats) -> tuple[Trajectory, float]:
    """Follow a dense path at a steady speed, with a smooth start and stop."""
    duration = max(steps.sum() / _PATH_SPEED, _PATH_RAMP) + _PATH_RAMP
    times = np.linspace(0, duration, ceil(duration / 0.05))
    ramp = np.minimum(np.minimum(times, duration - times) / _PATH_RAMP, 1)
    covered = np.cumsum(ramp**3 * (10 - 15 * ramp + 6 * ramp**2))
    path = np.append(0.0, np.cumsum(steps))
    samples = [np.interp(covered / covered[-1] * path[-1], path, axis) for axis in points.T]
    return smooth(times, np.column_stack(samples), at_rest=True)


def _slowing(shape: Trajectory) -> float:
    """The time scale at which the stop point's velocity peaks at a share of the default envelope's bound."""
    envelope, states = Envelope(), trace(shape).reshape(-1, 5, 3)
    model, low, high = stop_point(envelope.rate, PERIOD), 0.05, 1000.0
    weights = np.append(-model.feedback, 1.0) / model.gain
    for _ in range(16):
        middle = (low * high) ** 0.5
        velocity = np.einsum("o,soa->sa", weights / middle ** np.arange(5), states)
        fast = (np.abs(velocity) > _ENVELOPE_SHARE * np.array(envelope.speed)).any()
        low, high = (middle, high) if fast else (low, middle)
    return high


def _swing(curve: Trajectory) -> float:
    """How far the curve strays from the straight lines between its waypoints."""
    positions = trace(curve)[:, :, 0]
    legs, since = positions[:, -1:] - positions[:, :1], positions - positions[:, :1]
    share = (since * legs).sum(axis=2, keepdims=True) / np.maximum((legs**2).sum(axis=2, keepdims=True), 1e-18)
    return float(np.linalg.norm(since - share.clip(0, 1) * legs, axis=2).max())


def _fit_notes(deviations: list[float], swings: list[float]) -> list[str]:
    notes = []
    if deviations:
        notes.append(f"Dense samples were smoothed; the curve stays within {1000 * max(deviations):.1f} mm of them.")
    if swings:
        notes.append(
            "Waypoints are joined by minimum-snap curves, at rest at both ends, "
            f"which stray up to {max(swings):.2f} m from the straight lines between them."
        )
    return notes

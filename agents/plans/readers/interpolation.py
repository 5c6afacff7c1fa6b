"""Waypoints and samples to trajectories: which are interpolated, which are smoothed, and what times they get."""

from math import ceil

import numpy as np

from agents.plans.legs import join_waypoints, strays
from agents.plans.min_snap import LONGEST_GAP, hover, join, smooth, trace
from agents.plans.plan import Plan, Trajectory
from agents.plans.readers.context import Context
from agents.plans.readers.jumps import ease_jumps
from agents.plans.readers.limits import check_size
from agents.plans.readers.tracks import Part, Track, path_length
from shields.common import Floats, InputError
from shields.model.envelope import Envelope
from shields.model.integrator import PERIOD
from shields.model.stop_point import stop_point

DENSE_COUNT, DENSE_INTERVAL, DENSE_STEP = 10, 0.25, 0.1
"""This many points or more are samples if they are typically this close, in seconds or (untimed) in metres."""

_CLOSEST_WAYPOINTS, _SAME_TIME = 0.001, 1e-6
"""Seconds."""
_REPEAT = 0.002
"""Metres. Rows of one time that are this close differ only in their last digit."""
_HOLD_ROWS = 10
"""A dense path that stands still for this many rows was sampled in time."""
_ENVELOPE_SHARE = 0.8
_PATH_SPEED, _PATH_RAMP = 0.5, 1.5
"""A dense path is first timed at this many m/s, reached in this many seconds, and then scaled to the envelope."""


def to_trajectories(name: str, parts: list[Part], context: Context) -> list[Trajectory]:
    """One trajectory a part. Timed tracks share a clock; untimed ones of equal length keep step."""
    tracks = {index: part for index, part in enumerate(parts) if isinstance(part, Track)}
    timed = {index: track for index, track in tracks.items() if track.times is not None}
    untimed = {index: track for index, track in tracks.items() if track.times is None}
    done = {index: part for index, part in enumerate(parts) if isinstance(part, Trajectory)}
    if timed:
        done |= zip(timed, _timed(name, list(timed.values()), context), strict=True)
    if untimed:
        done |= zip(untimed, _untimed(name, list(untimed.values()), context), strict=True)
    return [done[index] for index in range(len(parts))]


def _timed(name: str, tracks: list[Track], context: Context) -> list[Trajectory]:
    notes = context.notes
    ordered = [_in_order(track, notes) for track in tracks]
    zero = min(float(times[0]) for times, _ in ordered)
    ends = [float(times[-1]) - zero for times, _ in ordered]
    check_size(name, len(tracks), max(ends), sum(ends))
    if zero:
        notes.append(f"The first time, {zero:.15g} s, is taken as the start.")
    trajectories, deviations, swings = [], [], list[float]()
    for track, (times, points) in zip(tracks, ordered, strict=True):
        intervals = np.diff(times)
        if len(times) >= DENSE_COUNT and np.median(intervals) <= DENSE_INTERVAL + 1e-6 and np.ptp(times) >= 0.005:
            curve, deviation = smooth(*ease_jumps(times, points, notes))
            deviations.append(deviation)
            if intervals.max() > LONGEST_GAP:
                notes.append(
                    f"{track.origin.name}: gaps of up to {intervals.max():.3g} s are crossed in a straight line."
                )
        else:
            curve = _through(*_spaced(track, times, points), context, swings)
        if (wait := times[0] - zero) > 1e-6:
            notes.append("Drones whose first time is later than the team's wait at their first point.")
            curve = join([hover(curve.coefficients[0, :, 0], wait), curve])
        trajectories.append(curve)
    notes += _fit_notes(deviations, swings, context.legs)
    return trajectories


def _in_order(track: Track, notes: list[str]) -> tuple[Floats, Floats]:
    """Times that rise, and their points. A row that repeats another is dropped."""
    given = np.clip(np.asarray(track.times), -1e300, 1e300)
    order = np.argsort(given, kind="stable")
    times, points = given[order], track.points[order]
    repeated = np.diff(times) <= _SAME_TIME
    if (clash := repeated & (np.linalg.norm(np.diff(points, axis=0), axis=1) > _REPEAT)).any():
        first, second = order[clash.argmax() :][:2]
        raise InputError(
            f"{track.origin.at(second)}: the time {given[second]:.15g} s already has another position, at "
            f"{track.origin.at(first)}. Several drones need an id column, and close samples need more decimals"
        )
    if (falls := np.diff(given) < -_SAME_TIME).any():
        place = track.origin.at(falls.argmax() + 1)
        if path_length(points) > 1.5 * path_length(track.points) + _REPEAT:
            raise InputError(
                f"{place}: the time goes back, and sorted by time the rows would zigzag. "
                "Several drones need an id column, and one drone's rows need rising times"
            )
        notes.append(f"{place}: the time goes back, so the rows were sorted by time.")
    kept = np.append(True, ~repeated)
    return times[kept], points[kept]


def _spaced(track: Track, times: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Waypoints without those that repeat the one before but for the last digit of their time."""
    close = np.diff(times) < _CLOSEST_WAYPOINTS
    if (moved := close & (np.linalg.norm(np.diff(points, axis=0), axis=1) > _REPEAT)).any():
        place = track.origin.at(np.abs(np.clip(np.asarray(track.times), -1e300, 1e300) - times[1:][moved][0]).argmin())
        raise InputError(f"{place}: this waypoint is under {_CLOSEST_WAYPOINTS} s after the one before it")
    kept = np.append(True, ~close)
    return times[kept], points[kept]


def _through(times: Floats, points: Floats, context: Context, swings: list[float]) -> Trajectory:
    """The curve through waypoints. How far it strays from the straight lines is added to `swings`."""
    context.used.add("legs")
    if len(times) == 1:
        return hover(points[0], 1.0)
    curve = join_waypoints(times, points, context.legs or "near", context.floor)
    swings.append(float(strays(curve).max()))
    return curve


def _untimed(name: str, tracks: list[Track], context: Context) -> list[Trajectory]:
    lists, notes = [track.points for track in tracks], context.notes
    in_step = len({len(points) for points in lists}) == 1
    curves: list[Trajectory] = []
    deviations: list[float] = []
    swings: list[float] = []
    for members in [tracks] if in_step else [[track] for track in tracks]:
        team = np.array([track.points for track in members])
        steps = np.linalg.norm(np.diff(team, axis=1), axis=2).max(axis=0)
        moves = np.flatnonzero(steps > 1e-6)
        if len(moves) < len(steps):
            notes.append("Points that repeat the one before were left out. --fps or times would make them waits.")
        team, steps = team[:, np.append(0, moves + 1)], steps[moves]
        least = steps.sum() / np.linalg.norm(Envelope().speed)
        check_size(name, len(team), least, sum(each.durations.sum() for each in curves) + len(team) * least)
        if not len(steps):
            curves += [hover(points[0], 1.0) for points in team]
            continue
        if len(steps) + 1 >= DENSE_COUNT and np.median(steps) < DENSE_STEP:
            if (holds := np.diff(moves) > _HOLD_ROWS).any():
                raise InputError(
                    f"{members[0].origin.at(moves[holds.argmax()] + 1)}: the path stands still from here, but has no "
                    "times to say how long. Say how many rows make a second with --fps, or add a column t"
                )
            fits = [_along(points, steps) for points in team]
            shapes, deviations = [shape for shape, _ in fits], deviations + [deviation for _, deviation in fits]
        else:
            times = _leg_times(team, steps)
            shapes = [_through(times, points, context, swings) for points in team]
        curves += Plan(shapes).slowed(max(map(envelope_time_scale, shapes))).trajectories
    together = ", and drones reach their n-th points together" if in_step and len(lists) > 1 else ""
    notes.append(f"The points have no times, so they got times that the default envelope can fly{together}.")
    notes += _fit_notes(deviations, swings, context.legs)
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


def envelope_time_scale(shape: Trajectory, envelope: Envelope | None = None, share: float = _ENVELOPE_SHARE) -> float:
    """The time scale, from 0.05 to 1000, at which the stop point's velocity peaks at a `share` of an envelope's."""
    envelope, states = envelope or Envelope(), trace(shape).reshape(-1, 5, 3)
    model, low, high = stop_point(envelope.rate, PERIOD), 0.05, 1000.0
    weights = np.append(-model.feedback, 1.0) / model.gain
    for _ in range(16):
        middle = (low * high) ** 0.5
        velocity = np.einsum("o,soa->sa", weights / middle ** np.arange(5), states)
        fast = (np.abs(velocity) > share * np.array(envelope.speed)).any()
        low, high = (middle, high) if fast else (low, middle)
    return high


def _fit_notes(deviations: list[float], swings: list[float], legs: str | None) -> list[str]:
    notes = []
    if deviations:
        notes.append(f"Dense samples were smoothed; the curve stays within {1000 * max(deviations):.1f} mm of them.")
    if swings and legs == "straight":
        notes.append("Waypoints are joined by straight lines, with a stop at each.")
    elif swings:
        notes.append(
            f"Waypoints are joined by smooth curves, at rest at both ends, which stray up to {max(swings):.2f} m "
            f"from the straight lines between them.{' --legs straight keeps to the lines.' * (max(swings) >= 0.005)}"
        )
    return notes

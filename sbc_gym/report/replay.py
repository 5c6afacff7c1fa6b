"""A flight thinned for the page. Thinning never hides the closest pass, a contact or a peak."""

from math import isfinite
from typing import Any

import numpy as np

from sbc_gym.flights.flight import Flight
from sbc_gym.flights.pictures import reference_separation
from sbc_gym.flights.summary import effort_of, mover_distances, thrust_ratios
from sbc_gym.physics.state import NOTHING
from shields import Cause
from shields.common import Floats, Ints
from shields.model.flatness import GRAVITY
from shields.space.obstacles import distances, pack

POINTS = 24_000
"""Frames times drones, as long as that leaves `FEWEST_FRAMES`."""
FEWEST_FRAMES, MOST_FRAMES = 16, 1500
CURVE_POINTS = 600
MOST_GOAL_CURVES = 16
"""A larger team has only the curve of its drone that is farthest from its goal."""
BEYOND_WALLS = 2.0
"""Metres outside the arena at which a runaway drone is drawn."""
LARGEST = 1e30

_CAUSES = {
    "other drones": Cause.PAIR | Cause.NUDGE,
    "walls, obstacles": Cause.WALL | Cause.OBSTACLE,
    "movers": Cause.MOVER,
    "retreat": Cause.RETREAT,
    "envelope, snap bound": Cause.LIMIT,
    "faults": Cause.INVALID | Cause.UNCERTIFIED | Cause.SOLVER | Cause.INFEASIBLE,
    "inexact": Cause.INEXACT,
}


def replay_of(flight: Flight, points: int = POINTS) -> dict[str, Any]:
    """What the page's script draws. Positions are whole millimetres, flattened from (frames, drones, 3)."""
    rules, summary, frames = flight.rules, flight.summary, choose_frames(flight, points)
    box = np.array([rules.arena.low, rules.arena.high]) + np.array([[-BEYOND_WALLS], [BEYOND_WALLS]])

    def millimetres(position: Floats) -> list[int]:
        return np.rint(1000 * np.clip(np.nan_to_num(position), *box)).astype(int).ravel().tolist()

    touching = _at_samples(flight.touching != NOTHING)
    since_last_frame = np.logical_or.reduceat(touching, np.append(0, frames[:-1] + 1))
    closest = None
    if summary.closest_pair and np.isfinite(summary.min_reference_separation):
        closest = {
            "time": summary.closest_time,
            "pair": summary.closest_pair,
            "value": summary.min_reference_separation,
        }
    return {
        "shield": rules.shield,
        "seed": flight.seed,
        "drones": summary.drones,
        "time": flight.time[frames].round(3).tolist(),
        "samples": len(flight.time),
        "body": millimetres(flight.position[frames]),
        "reference": millimetres(flight.reference[frames, :, 0]),
        "planned": None if flight.planned is None else millimetres(flight.planned[frames]),
        "goals": millimetres(flight.goals if flight.goal_track is None else flight.goal_track[frames]),
        "movers": _movers(flight, frames, box),
        "teams": np.unique(flight.teams, return_inverse=True)[1].tolist() if len(set(flight.teams)) > 1 else None,
        "touching": [np.flatnonzero(row).tolist() for row in since_last_frame],
        "closest": closest,
        "region": rules.region.model_dump(),
        "arena": rules.arena.model_dump(),
        "obstacles": [{"centre": each[:3], "shape": each[3:]} for each in pack(rules.obstacles).tolist()],
        "curves": _curves(flight),
        "limits": _limits(flight),
    }


def choose_frames(flight: Flight, points: int = POINTS) -> Ints:
    """Evenly spread samples, with those of the closest passes and of the first contacts."""
    samples, summary = len(flight.time), flight.summary
    count = int(np.clip(points // summary.drones, FEWEST_FRAMES, MOST_FRAMES))
    touching = _at_samples(flight.touching != NOTHING)
    onsets = np.flatnonzero((touching[1:] & ~touching[:-1]).any(axis=1)) + 1
    chosen = [np.linspace(0, samples - 1, min(count, samples)).round(), onsets[: count // 2]]
    if summary.closest_time is not None:
        chosen.append(np.searchsorted(flight.time, summary.closest_time) + np.array([-1, 0]))
    if samples > 1:
        chosen.append(np.array([flight.separation.min(axis=1).argmin() + 1]))
    return np.unique(np.concatenate(chosen).clip(0, samples - 1).astype(int))


def thin(
    time: Floats, values: Floats, lowest: bool = False, points: int = CURVE_POINTS
) -> dict[str, list[float | None]]:
    """A curve of at most so many `points`: the highest, or the lowest, sample of each stretch."""
    pick = np.argmin if lowest else np.argmax
    stretches = np.array_split(np.arange(len(values)), max(min(len(values), points), 1))
    kept = [stretch[pick(values[stretch])] for stretch in stretches if len(stretch)]
    shown = [float(f"{value:.6g}") if abs(value) < LARGEST else None for value in values[kept].tolist()]
    return {"x": time[kept].round(3).tolist(), "y": shown}


def _movers(flight: Flight, frames: Ints, box: Floats) -> list[dict[str, Any]]:
    """Each mover's `shape`, packed as an obstacle's is, and a `track` (frames, 3) of centres in metres."""
    found = []
    for mover in () if flight.movers is None else np.nan_to_num(flight.movers[frames]).swapaxes(0, 1):
        radius, height = mover[:, 6:].max(axis=0).tolist()
        track = mover[:, :3].clip(*box).round(3).tolist()
        found.append({"shape": [0, 0, height / 2, radius, 0] if height else [0, 0, 0, 0, radius], "track": track})
    return found


def _at_samples(periods: np.ndarray) -> np.ndarray:
    """(T, drones): each period's value at the sample that ends it."""
    return np.concatenate([np.zeros((1, periods.shape[1]), periods.dtype), periods])


def _curves(flight: Flight) -> dict[str, Any]:
    time, ends, flat, vehicle = flight.time, flight.time[1:], effort_of(flight), flight.rules.vehicle
    with np.errstate(all="ignore"):
        thrust = flat.thrust / (vehicle.mass * GRAVITY)
        curves: dict[str, Any] = {
            "references": thin(time, reference_separation(flight), lowest=True),
            "bodies": thin(ends, flight.separation.min(axis=1), lowest=True),
            "tracking": thin(ends, flight.tracking_error.max(axis=1)),
            "tilt": thin(time, np.degrees(flat.tilt.max(axis=1))),
            "thrust": thin(time, thrust.max(axis=1)),
            "leastThrust": thin(time, thrust.min(axis=1), lowest=True),
            "rate": thin(time, np.hypot(flat.rates[..., 0], flat.rates[..., 1]).max(axis=1)),
        }
        goals = flight.goals if flight.goal_track is None else flight.goal_track
        to_goal = np.linalg.norm(flight.position - goals, axis=-1)
        curves["goal"] = thin(time, to_goal.max(axis=1))
        if 1 < len(flight.goals) <= MOST_GOAL_CURVES:
            curves["goals"] = [thin(time, each, points=CURVE_POINTS // 4) for each in to_goal.T]
        if flight.rules.obstacles:
            curves["obstacle"] = thin(time, _obstacle_distances(flight), lowest=True)
        if flight.movers is not None:
            curves["mover"] = thin(time, mover_distances(flight).min(axis=1), lowest=True)
        if flight.body_margin is not None and np.isfinite(flight.body_margin).any():
            curves["margin"] = thin(ends, np.fmin.reduce(flight.body_margin, axis=1), lowest=True)
        if flight.planned is not None:
            off = np.linalg.norm(flight.reference[:, :, 0] - flight.planned, axis=-1)
            curves["deviation"] = thin(time, off.max(axis=1))
    contact = thin(ends, (flight.touching != NOTHING).sum(axis=1).astype(float))
    curves["contacts"] = [when for when, count in zip(contact["x"], contact["y"], strict=True) if count]
    counts = {name: np.count_nonzero(flight.causes & bits, axis=1) for name, bits in _CAUSES.items()}
    curves["corrections"] = {
        name: thin(time[:-1], count.astype(float)) for name, count in counts.items() if count.any()
    }
    return curves


def _obstacle_distances(flight: Flight) -> Floats:
    """(T,) the least from any reference. One obstacle at a time, as a map may have a thousand."""
    position, least = np.ascontiguousarray(flight.reference[:, :, 0]).reshape(-1, 3), np.inf
    for solid in pack(flight.rules.obstacles):
        least = np.minimum(least, distances(solid[None], position).reshape(len(flight.time), -1).min(axis=1))
    return np.asarray(least)


def _limits(flight: Flight) -> dict[str, float | None]:
    rules, vehicle = flight.rules, flight.rules.vehicle
    least, most = thrust_ratios(vehicle)
    return {
        "tracking": rules.tracking_limit if isfinite(rules.tracking_limit) else None,
        "goal": rules.goal_radius,
        "tilt": vehicle.max_tilt,
        "thrust": most,
        "leastThrust": least,
        "rate": vehicle.max_rate,
    }

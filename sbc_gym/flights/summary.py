"""The figures of a flight."""

from dataclasses import dataclass, field
from math import degrees, inf

import numpy as np

from sbc_gym.control.bookkeeping import TOLERANCE
from sbc_gym.flights.deviation import moved_by, path_deviation
from sbc_gym.flights.record import Record
from sbc_gym.physics.settings import Vehicle
from sbc_gym.physics.state import NOTHING
from sbc_gym.scenarios.tasks import Task
from shields import Cause, flatness
from shields.common import Floats, Ints
from shields.model.envelope import Effort
from shields.model.flatness import GRAVITY, Flatness


@dataclass(frozen=True)
class Summary:
    """Metres and seconds. Separations and tracking errors are in the region's norm; other distances are Euclidean."""

    safe: bool
    """No contact, no references closer than the safety distance, and not aborted."""
    drones: int
    duration: float
    contacts: int
    """How often a body began to touch another, an obstacle, a mover or the floor."""
    min_reference_separation: float
    """In continuous time, from the independent checker. Infinite for one drone."""
    closest_time: float | None
    closest_pair: tuple[int, int] | None
    min_body_separation: float
    max_tracking_error: float
    tracking_allowance: float
    """The tracking error within which safe references rule out a contact. Only `monitor: strict` aborts beyond it."""
    arrived: int
    """Drones whose body ended within the goal radius."""
    arrival_time: float | None
    """From when all of them stayed there."""
    max_plan_deviation: float | None
    """Of a reference from its plan at the same time."""
    correction_rate: float
    """Share of drone-periods in which the shield changed the command."""
    causes: dict[str, int]
    """Drone-periods with each cause."""
    stalled: int
    """Drones that were ever stalled."""
    peak_tilt_degrees: float
    """Of the reference, through the flatness map, as are the next three."""
    peak_thrust_ratio: float
    """As a multiple of the weight."""
    peak_rate: float
    beyond_vehicle: tuple[str, ...]
    """What the reference asks that the vehicle cannot give."""
    mean_shield_seconds: float
    max_shield_seconds: float
    aborted: bool
    """Whether the team was braked or landed for a fault."""
    faults: tuple[str, ...]
    """Why."""
    score: float = 0.0
    """The task's own figure of merit, where higher is better."""
    score_name: str = Task.score_name
    """What `score` measures."""
    min_obstacle_distance: float = inf
    """From a reference to an obstacle's surface, in continuous time. Infinite without obstacles."""
    min_mover_distance: float = inf
    """From a body's centre to a mover's surface, at the samples. Infinite without movers."""
    min_body_margin: float | None = None
    """The least by which a measured body was clear of a contact, if the shield saw the bodies."""
    max_path_deviation: float | None = None
    """Between a reference's path and its plan's, whatever the time. It is 0 for a drone that is only late."""
    moved_by: dict[str, float] = field(default_factory=dict)
    """Metres of `max_plan_deviation` that are owed to `drones`, `obstacles`, `walls`, `movers`, `hold`, `faults`, the
    `envelope` or the `plan` itself (its jumps and moving ends), the largest first. Minor causes are left out."""
    judged_by_arrival: bool = True
    """False for a task that has a score of its own, unless it sets `must_arrive`."""
    mean_policy_seconds: float | None = None
    """Wall-clock time of a call of the policy. The first call includes any planning before the start."""
    max_policy_seconds: float | None = None


def summarise(flight: Record) -> Summary:
    """The figures of a whole flight."""
    rules, verdict, effort = flight.rules, flight.verdict, peak_effort(effort_of(flight))
    goals = flight.goals if flight.goal_track is None else flight.goal_track
    margins = np.zeros(0) if flight.body_margin is None else flight.body_margin[~np.isnan(flight.body_margin)]
    there = np.linalg.norm(flight.position - goals, axis=-1) <= rules.goal_radius
    contacts, flown, planned = count_contacts(flight.touching), flight.reference[:, :, 0], flight.planned
    thinking = flight.policy_seconds if flight.policy_seconds is not None and len(flight.policy_seconds) else None
    counts = {str(cause.name).lower(): int(np.count_nonzero(flight.causes & cause)) for cause in Cause}
    return Summary(
        safe=bool(not contacts and not flight.faults and verdict.min_separation >= rules.region.distance - TOLERANCE),
        drones=len(flight.goals),
        duration=float(flight.time[-1]),
        contacts=contacts,
        min_reference_separation=verdict.min_separation,
        closest_time=verdict.min_separation_time,
        closest_pair=verdict.min_separation_pair,
        min_body_separation=float(flight.separation.min(initial=np.inf)),
        max_tracking_error=float(flight.tracking_error.max(initial=0.0)),
        tracking_allowance=rules.allowance,
        arrived=int(there[-1].sum()),
        arrival_time=settling_time(flight.time, there.all(axis=1)),
        max_plan_deviation=None if planned is None else float(np.linalg.norm(flown - planned, axis=-1).max()),
        correction_rate=np.count_nonzero(flight.causes & ~int(Cause.INEXACT)) / max(flight.causes.size, 1),
        causes={name: count for name, count in counts.items() if count},
        stalled=int((flight.causes & Cause.STALLED).any(axis=0).sum()),
        peak_tilt_degrees=degrees(effort.tilt),
        peak_thrust_ratio=effort.max_thrust / (rules.vehicle.mass * GRAVITY),
        peak_rate=effort.rate,
        beyond_vehicle=tuple(rules.vehicle.exceeded_by(effort)),
        mean_shield_seconds=float(flight.shield_seconds.sum()) / max(len(flight.shield_seconds), 1),
        max_shield_seconds=float(flight.shield_seconds.max(initial=0.0)),
        aborted=bool(flight.faults),
        faults=flight.faults,
        score=float(there[-1].mean()) if flight.score is None else flight.score,
        score_name=flight.score_name or Task.score_name,
        min_obstacle_distance=verdict.min_obstacle_margin + rules.region.clearance,
        min_mover_distance=float(mover_distances(flight).min(initial=inf)),
        min_body_margin=float(margins.min()) if len(margins) else None,
        max_path_deviation=None if planned is None else path_deviation(flown, planned),
        moved_by={} if planned is None else moved_by(flown, planned, flight.causes),
        judged_by_arrival=flight.score is None or bool(flight.must_arrive),
        mean_policy_seconds=None if thinking is None else float(thinking.mean()),
        max_policy_seconds=None if thinking is None else float(thinking.max()),
    )


def mover_distances(flight: Record) -> Floats:
    """(T, drones) metres from each body's centre to the nearest mover's surface, or infinity."""
    nearest = np.full(flight.position.shape[:2], inf)
    for mover in () if flight.movers is None else flight.movers.transpose(1, 0, 2)[:, :, None]:
        offset, radius, height = flight.position - mover[..., :3], mover[..., 6], mover[..., 7]
        level = np.maximum(np.hypot(offset[..., 0], offset[..., 1]) - radius * (height > 0), 0.0)
        gap = np.hypot(level, np.maximum(np.abs(offset[..., 2]) - height / 2, 0.0)) - radius * (height == 0)
        nearest = np.fmin(nearest, np.maximum(gap, 0.0))
    return nearest


def effort_of(flight: Record) -> Flatness:
    """The flatness map at every sample (T, drones). The last has no snap."""
    snap = np.concatenate([flight.snap, np.zeros((1, *flight.goals.shape))])
    with np.errstate(all="ignore"):
        return flatness(flight.reference, snap, flight.rules.vehicle.mass, flight.rules.vehicle.inertia)


def peak_effort(flat: Flatness) -> Effort:
    """The extremes of tilt, thrust, body rate and torque over all samples of a flatness map."""
    torque, rate = np.abs(flat.torque), np.hypot(flat.rates[..., 0], flat.rates[..., 1])
    thrusts, torques = (flat.thrust.min(), flat.thrust.max()), (torque[..., :2].max(), torque[..., 2].max())
    return Effort(*map(float, (flat.tilt.max(), *thrusts, rate.max(), *torques)))


def thrust_ratios(vehicle: Vehicle) -> tuple[float, float]:
    """The least and the most thrust that a vehicle can give, as multiples of its weight."""
    weight = vehicle.mass * GRAVITY
    return vehicle.limits.min_thrust / weight, vehicle.limits.max_thrust / weight


def settling_time(time: Floats, there: np.ndarray) -> float | None:
    """The time from which `there` (T,) stays true, if it ends so."""
    return float(time[np.flatnonzero(~there).max(initial=-1) + 1]) if there[-1] else None


def count_contacts(touching: Ints) -> int:
    """Onsets of contact. Two drones that touch each other count once."""
    count, before, last = 0, set[tuple[int, int]](), -1
    for period in np.flatnonzero((touching != NOTHING).any(axis=1)).tolist():
        row = touching[period].tolist()
        pairs = {(min(drone, other), max(drone, other)) for drone, other in enumerate(row) if other != NOTHING}
        count += len(pairs - before if period == last + 1 else pairs)
        before, last = pairs, period
    return count

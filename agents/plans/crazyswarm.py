"""Plans for Crazyswarm and the Crazyflie's trajectory memory: few pieces, and one CSV file a drone."""

from math import ceil, factorial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from agents.plans.plan import ORDER, Plan, Trajectory
from agents.plans.splines import LeastSquares
from agents.system.atomic import write_text
from shields.common import Floats, InputError, Ints

MAX_PIECES = 31
"""What fits in a Crazyflie's 4,096 bytes of trajectory memory."""

COLUMNS = ("duration", *(f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(ORDER)))
_SUBSTEPS = 5
_COSTLY_SNAP = 500.0
"""m/s⁴. The fit minds this much snap as it minds an error of the tolerance, so that it does not ring."""


def write_plan(plan: Plan, folder: Path, overwrite: bool = False) -> list[Path]:
    """Write `pp1.csv`, `pp2.csv` and so on, with every digit and zero yaw, for Crazyswarm.

    Args:
        plan: One file is written for each of its drones.
        folder: It is made if need be.
        overwrite: Whether to replace a plan that is already there.

    Returns:
        The files' paths, in the order of the drones.

    Raises:
        InputError: If the folder holds a plan and `overwrite` is false, or if it cannot be written.
    """
    folder = Path(folder)
    paths = [folder / f"pp{number}.csv" for number in range(1, plan.drones + 1)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        old = [path for path in folder.glob("pp*.csv") if path.stem[2:].isdecimal()]
        if old and not overwrite:
            raise InputError(f"{folder} already holds a plan ({min(old).name}). Choose another folder")
        for path, pieces in zip(paths, as_written(plan).trajectories, strict=True):
            rows = np.column_stack([pieces.durations, pieces.coefficients.reshape(-1, 3 * ORDER)])
            lines = [COLUMNS, *(map(repr, row) for row in np.pad(rows, [(0, 0), (0, ORDER)]).tolist())]
            write_text(path, "".join(",".join(line) + "\n" for line in lines))
        for path in set(old) - set(paths):  # It would be read back as one more drone.
            path.unlink()
    except OSError as error:
        raise InputError(f"{folder}: cannot write the plan: {error.strerror}") from None
    return paths


def as_written(plan: Plan) -> Plan:
    """The pieces that `write_plan` writes. A lone one is halved, as older Crazyswarm loaders fail on a single row."""
    team = [each if len(each.durations) > 1 else _halved(each) for each in plan.trajectories]
    return Plan(team, plan.name, plan.notes)


def _halved(piece: Trajectory) -> Trajectory:
    half, first = piece.durations[0] / 2, piece.coefficients[0]
    polynomial = np.polynomial.polynomial
    second = [polynomial.polyval(half, polynomial.polyder(first.T, power)) / factorial(power) for power in range(ORDER)]
    return Trajectory(np.array([half, half]), np.stack([first, np.transpose(second)]))


def fit_plan(time: ArrayLike, reference: ArrayLike, max_pieces: int = MAX_PIECES, tolerance: float = 0.002) -> Plan:
    """Few pieces, continuous to jerk, that stay within `tolerance` metres of a flown reference.

    Nothing here checks separation: two drones can be `2 × tolerance` closer than their references were.

    Args:
        time: (T,) rising seconds.
        reference: (T, drones, 4, 3) flat states at those times, with snap held in between.
        max_pieces: A drone gets more only if no fit with that many was found.
        tolerance: Metres. The fit is compared with the reference five times a step.

    Returns:
        A plan that has the first and last states exactly.

    Raises:
        InputError: If the shapes or numbers are wrong, or no fit is within the tolerance.
    """
    time, reference = np.asarray(time, dtype=float), np.asarray(reference, dtype=float)
    if time.ndim != 1 or reference.ndim != 4 or reference.shape != (len(time), reference.shape[1], 4, 3):
        raise InputError(f"expected time (T,) and reference (T, drones, 4, 3), got {time.shape} and {reference.shape}")
    if len(time) < 2 or not (np.isfinite(time).all() and np.isfinite(reference).all() and np.diff(time).min() > 0):
        raise InputError("a fit needs at least two finite samples, at rising times")
    if not (tolerance > 0 and max_pieces >= 1):
        raise InputError(f"the tolerance and the number of pieces must be positive, got {tolerance} and {max_pieces}")
    fits = [_fit(time - time[0], states, max_pieces, tolerance) for states in reference.swapaxes(0, 1)]
    most = max((len(trajectory.durations) for trajectory, _ in fits), default=0)
    worst = max((deviation for _, deviation in fits), default=0.0)
    note = f"Fitted with at most {most} pieces a drone, within {1000 * worst:.2f} mm of the flown reference."
    return Plan([trajectory for trajectory, _ in fits], "fitted", [note])


def _fit(time: Floats, states: Floats, max_pieces: int, tolerance: float) -> tuple[Trajectory, float]:
    """Knots are sample indices. Up to `max_pieces` they move to even out the error; after that, bad pieces split."""
    times, points = _between(time, states)
    knots, count, tries = np.array([0, len(time) - 1]), 1, 0
    while True:
        fit = LeastSquares(time[knots], times, points, repeats=4)
        controls = fit.solve((tolerance / _COSTLY_SNAP) ** 2, start=states[0], end=states[-1])
        errors = np.maximum.reduceat(fit.errors(controls), knots[:-1] * _SUBSTEPS)
        if errors.max() <= tolerance:
            return fit.trajectory(controls), float(errors.max())
        tries += 1
        if count < max_pieces and tries >= 3:
            count, tries = min(ceil(1.25 * count), max_pieces), 0
        if tries < 20 and len(knots) < len(time):
            knots = _evened(knots, errors, count)
            continue
        worst = errors > max(tolerance, errors.max() / 2)
        nearby = np.convolve(worst, np.ones(3))[1:-1] > 0
        middles = (knots[:-1] + knots[1:]) // 2
        split = next((each for each in (worst, nearby) if (middles[each] > knots[:-1][each]).any()), None)
        if split is None:
            raise InputError(
                f"the reference cannot be fitted within {tolerance:g} m: it is {errors.max():.2g} m off with a piece "
                "for every step. Raise the tolerance, and check that each state follows from the one before"
            )
        knots = np.union1d(knots, middles[split])


def _evened(knots: Ints, errors: Floats, count: int) -> Ints:
    """Knots for `count` pieces, closer together where the error is larger. The small power keeps the moves stable."""
    shares = np.concatenate([[0], np.cumsum((errors / errors.max() + 1e-3) ** 0.15)])
    return np.unique(np.interp(np.linspace(0, shares[-1], count + 1), shares, knots).round().astype(np.int64))


def _between(time: Floats, states: Floats) -> tuple[Floats, Floats]:
    """Times and positions at the samples and between them, where the reference is a quartic."""
    steps = np.diff(time)[:, None]
    derivatives = np.concatenate([states[:-1], (np.diff(states[:, 3], axis=0) / steps)[:, None]], axis=1)
    since = steps * np.arange(_SUBSTEPS) / _SUBSTEPS
    points = (since[..., None] ** np.arange(5) / [1, 1, 2, 6, 24]) @ derivatives
    return np.append(time[:-1, None] + since, time[-1]), np.vstack([points.reshape(-1, 3), states[-1, 0]])

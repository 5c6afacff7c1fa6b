"""Where in the room a plan is flown."""

from math import ceil, sqrt

import numpy as np
from numpy.typing import ArrayLike

from agents.plans.legs import ON_THE_FLOOR
from agents.plans.min_snap import trace
from agents.plans.plan import Plan, Trajectory
from agents.plans.readers.axes import check_upright
from agents.plans.readers.context import Context
from agents.plans.readers.limits import finite_array
from agents.plans.readers.tracks import JUMPS
from shields.common import Floats, InputError
from shields.common.settings import MAX_COORDINATE

NEAR_FLOOR, LIFTED_HEIGHT, SPREAD = 0.2, 1.0, 1.0
"""Metres."""


def place(plan: Plan, offset: ArrayLike | None, starts: ArrayLike | None, context: Context) -> Plan:
    """Move each drone to its start, add the offset, part drones that share a start, and lift the plan if need be."""
    shift, notes = np.zeros((plan.drones, 3)), context.notes
    if starts is not None:
        shift += _vectors("starts", starts, plan, shared=plan.drones == 1) - plan.starts
        notes.append("Each drone's plan is taken to be relative, and moved to begin at the start given for it.")
    if offset is not None:
        vectors = _vectors("the offset", offset, plan, shared=True)
        shift += vectors
        if vectors.any():
            amount = f"({', '.join(f'{each:g}' for each in vectors)}) m" if vectors.ndim == 1 else "an offset a drone"
            notes.append(f"The plan is moved by {amount}.")
    if plan.drones > 1 and starts is None and np.ptp(plan.starts + shift, axis=0).max() < 0.01:
        rows, columns = np.divmod(np.arange(plan.drones), ceil(sqrt(plan.drones)))
        shift[:, :2] += SPREAD * np.column_stack([columns, rows])
        notes.append(
            f"All {plan.drones} drones start at the same point, so their plans are taken to be relative and spread "
            f"on a grid, {SPREAD:g} m apart. Give starts, or an offset a drone, to place them yourself."
        )
    corners = np.array([_bounds(each) for each in plan.trajectories]) + shift[:, None]
    lowest = round(float(corners[:, 0, 2].min()), 6) + 0.0
    if (reach := np.abs(corners).max()) > MAX_COORDINATE:
        raise InputError(
            f"{plan.name}: the curves go {reach:.6g} m from the origin, over the limit of {MAX_COORDINATE:,.0f} m"
        )
    shown = f"{round(lowest, 2) + 0.0:.2f}"
    if context.assumed_upright:
        check_upright(context.label, context.assumed_upright, raised=starts is not None or lowest >= 0)
    if lowest < NEAR_FLOOR and offset is None:
        lift = round(LIFTED_HEIGHT - lowest, 1)
        shift[:, 2] += lift
        notes.append(
            f"The plan's lowest point is at z = {shown} m, so it is lifted by {lift:g} m to clear the floor. "
            + ("--offset 0 0 0 flies it as written." if lowest >= ON_THE_FLOOR[0] else "Give an offset to place it.")
        )
    elif lowest < NEAR_FLOOR:
        notes.append(f"With this offset the plan's lowest point is at z = {shown} m, near or under the floor.")
        if ON_THE_FLOOR[0] <= lowest <= ON_THE_FLOOR[1]:
            notes[-1] += " A gentle take-off or landing there is not a contact."
    return plan.moved(shift) if shift.any() else plan


def note_moving_ends(plan: Plan, notes: list[str]) -> None:
    """Say if any drone's plan does not start, or does not end, at rest."""
    ends = (
        ("start", np.zeros(plan.drones), "A drone that starts from a hover lags at first"),
        ("end", plan.durations * (1 - 1e-12), "A drone overshoots there and comes back"),
    )
    for word, times, effect in ends:
        speed, acceleration = np.linalg.norm(plan.sample_each(times)[:, 1:3], axis=2).T
        if count := int(((speed > JUMPS[1][2]) | (acceleration > JUMPS[2][2])).sum()):
            who = f" for {count} of {plan.drones} drones" if plan.drones > 1 else ""
            notes.append(
                f"The plan does not {word} at rest{who} (up to {speed.max():.2f} m/s and {acceleration.max():.2f} "
                f"m/s²). {effect}."
            )


def _bounds(trajectory: Trajectory) -> Floats:
    """(2, 3): the least and greatest coordinates. Very many pieces are short ones, and need fewer samples."""
    positions = trace(trajectory, 33 if len(trajectory.durations) < 10_000 else 3)[:, :, 0].reshape(-1, 3)
    return np.array([positions.min(axis=0), positions.max(axis=0)])


def _vectors(name: str, values: ArrayLike, plan: Plan, shared: bool) -> Floats:
    vectors = finite_array(values, name)
    shapes = [(3,), (plan.drones, 3)] if shared else [(plan.drones, 3)]
    if vectors.shape not in shapes:
        expected = " or ".join(map(str, shapes))
        raise InputError(
            f"{name} must have shape {expected} for the {plan.drones} drones of {plan.name}, got {vectors.shape}"
        )
    if np.abs(vectors).max() > MAX_COORDINATE:
        raise InputError(f"{name} must be within {MAX_COORDINATE:,.0f} m of the origin")
    return vectors

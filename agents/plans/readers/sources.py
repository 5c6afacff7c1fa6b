"""The one way in: any source of a plan, read, timed and placed."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agents.plans.plan import Plan
from agents.plans.readers.arrays import read_array
from agents.plans.readers.context import Context
from agents.plans.readers.files import read_paths
from agents.plans.readers.functions import read_function
from agents.plans.readers.interpolation import to_trajectories
from agents.plans.readers.limits import MAX_DURATION, check_size, finite_array
from agents.plans.readers.placement import note_moving_ends, place
from agents.system.callables import load_callable, names_callable
from shields.common import InputError

MAX_NOTES = 20
"""About the source's contents; a team of a thousand may have a jump in every file."""

Location = str | os.PathLike[str]
Source = Plan | Location | Sequence[Location] | ArrayLike | Callable[[float], ArrayLike]


def read_plan(
    source: Source,
    *,
    offset: ArrayLike | None = None,
    time_scale: float = 1.0,
    starts: ArrayLike | None = None,
    times: ArrayLike | None = None,
    duration: float | None = None,
    axes: str | None = None,
    fps: float | None = None,
    legs: str | None = None,
) -> Plan:
    """Read a plan. What was assumed or noticed is in its `notes`; docs/plans.md has the formats and limits.

    Args:
        source: A file, a folder, a list of them, an array, a function of time, `module:function`, or a plan.
            Naming a function imports its module, which runs its code.
        offset: (3,) or (drones, 3), in metres. With none, a plan that comes within 0.2 m of the floor is lifted.
        time_scale: 2 takes twice as long.
        starts: (drones, 3), in metres. Each drone's plan is moved to begin there, before the offset or the lift.
        times: (T,), in seconds, for an array of positions (T, 3) or (T, drones, 3).
        duration: Seconds, for a function.
        axes: Where the source's axes point: `enu` (z up, as written), `ned`, `y-up`, `unity` or `camera`. With none,
            z is up, and points that suggest otherwise are refused. `offset` and `starts` are in the room's axes.
        fps: Frames a second, for a table with frame numbers, or rows a second for points with no times.
        legs: How waypoints are joined: `near` (the default) keeps within a quarter of each leg's length, `smooth` has
            the least snap however far it swings, and `straight` stops at each waypoint.

    Returns:
        The plan in metres and seconds, with z up, starting at time 0.

    Raises:
        InputError: If the source is wrong, ambiguous or too large, or has no use for an argument that was given. The
            message names the file, the line and the remedy.
    """
    context = Context(axes, fps, legs)
    if offset is not None and starts is None and (shift := finite_array(offset, "the offset")).shape == (3,):
        context.floor = -shift[2]
    plan = _read(source, times, duration, context)
    context.check_used()
    if context.axes:
        context.notes.append(f"The plan's axes are taken to be {context.axes}.")
    notes = context.notes = list(dict.fromkeys(context.notes))
    if len(notes) > MAX_NOTES:
        notes[MAX_NOTES // 2 : -MAX_NOTES // 2] = [f"{len(notes) - MAX_NOTES} more notes are left out."]
    check_size(plan.name, plan.drones, plan.duration)
    if time_scale != 1:
        plan = plan.slowed(time_scale)
        if plan.duration > MAX_DURATION:
            raise InputError(f"{plan.name}: at this time scale the flight is over the limit of {MAX_DURATION:,.0f} s")
        notes.append(f"The plan takes {time_scale:g} times as long as written: {plan.duration:.4g} s.")
    plan = place(plan, offset, starts, context)
    note_moving_ends(plan, notes)
    return Plan(plan.trajectories, plan.name, list(dict.fromkeys([*plan.notes, *notes])))


def _read(source: Any, times: ArrayLike | None, duration: float | None, context: Context) -> Plan:
    paths = _paths(source)
    name = getattr(source, "__name__", "function")
    if len(paths) == 1 and names_callable(text := str(paths[0])) and not os.path.exists(text):
        source, name, paths = load_callable(text), paths[0].name, []
    if duration is not None and not callable(source):
        raise InputError("a duration is for a plan given as a function. Use the time scale to change another plan's")
    arrays = not (callable(source) or isinstance(source, Plan)) and all(
        p.suffix.lower() in (".npy", ".npz") for p in paths
    )
    if times is not None and not arrays:
        raise InputError("times are for a plan given as an array of positions")
    if isinstance(source, Plan):
        context.label = source.name
        return Plan([context.turned(each) for each in source.trajectories], source.name, source.notes)
    if paths:
        context.label = str(paths[0]) if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1} more"
        trajectories = read_paths(context.label, paths, times, context)
        first = Path(os.path.abspath(paths[0]))
        return Plan(
            trajectories, (first.parent.name if paths[1:] else first.name if first.is_dir() else first.stem) or "plan"
        )
    if callable(source):
        parts = read_function(name, source, duration)
    elif isinstance(source, list | tuple) and source and all(isinstance(e, np.ndarray) and e.ndim == 2 for e in source):
        check_size("arrays", len(source))
        context.notes.append("Each array of the list is taken to be one drone.")
        parts = [
            part for index, each in enumerate(source) for part in read_array(f"arrays[{index}]", each, times, context)
        ]
    else:
        parts = read_array("array", source, times, context)
    context.label = name if callable(source) else "array"
    return Plan(to_trajectories(context.label, context.applied(parts), context), context.label)


def _paths(source: Any) -> list[Path]:
    """The paths that `source` consists of, or none."""
    items = source if isinstance(source, list | tuple) else [source]
    if not all(isinstance(item, str | os.PathLike) for item in items):
        return []
    if not all(items):
        raise InputError("the plan's path is empty")
    return [Path(os.path.expanduser(item)) for item in items]

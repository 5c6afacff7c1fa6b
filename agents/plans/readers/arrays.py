"""Plans held in NumPy arrays, in memory or in `.npy` and `.npz` files."""

import io
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from agents.plans.readers.axes import at_level_height
from agents.plans.readers.context import Context
from agents.plans.readers.limits import MAX_ROWS, check_size, finite_array
from agents.plans.readers.tracks import Origin, Part, Track
from agents.plans.readers.unnamed import unnamed_rows
from shields.common import InputError

_TIME_KEYS = ("time", "times", "t")
_POINT_KEYS = ("position", "positions", "pos", "points", "waypoints", "xyz")


def read_array(name: str, values: ArrayLike, times: ArrayLike | None, context: Context) -> list[Part]:
    """One part a drone, from (rows, columns) or (rows, drones, columns). `times` (rows,) go with 2 or 3 columns."""
    array = finite_array(values, name)
    if array.ndim not in (2, 3) or not array.size:
        raise InputError(f"{name}: expected (points, 3), (points, 4) or (points, drones, 3 or 4), got {array.shape}")
    if array.size // array.shape[-1] > MAX_ROWS:
        raise InputError(f"{name}: the array has more than the limit of {MAX_ROWS:,} points")
    team = array.reshape(len(array), -1, array.shape[-1])
    if times is not None:
        times = finite_array(times, f"{name}: times")
        if times.shape != team.shape[:1] or team.shape[2] not in (2, 3):
            raise InputError(
                f"{name}: times (T,) need positions (T, 3) or (T, drones, 3), got {times.shape} and {array.shape}"
            )
    elif array.ndim == 3:
        context.notes.append(
            f"The array's shape {array.shape} is taken to be {len(team)} rows for each of {team.shape[1]} drones."
        )
    check_size(name, team.shape[1])
    origins = [Origin(f"{name}[:, {drone}]" if array.ndim == 3 else name) for drone in range(team.shape[1])]
    if times is None:
        return [unnamed_rows(origin, team[:, drone], context) for drone, origin in enumerate(origins)]
    level = team.shape[2] == 2
    lists = [at_level_height(name, own, context.turn, context.notes) if level else own for own in team.swapaxes(0, 1)]
    return [Track(origin, own, np.asarray(times), level) for origin, own in zip(origins, lists, strict=True)]


def read_array_file(path: Path, files: dict[str, bytes], times: ArrayLike | None, context: Context) -> list[Part]:
    """The `.npy` `files` of `path`, by name: one array, or `time` and `position`. Pickles are never loaded."""
    try:
        arrays = {
            name.removesuffix(".npy").lower(): np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
            for name, content in files.items()
        }
    except Exception as error:  # A damaged file raises almost anything, from the tokenizer to the allocator.
        raise InputError(
            f"{path}: not a NumPy file of plain numbers (pickles are not loaded): {error!s:.100}"
        ) from None
    key = next((key for key in _TIME_KEYS if key in arrays), None)
    if key and times is not None:
        raise InputError(f"{path}: the file has its own times")
    times = arrays.pop(key) if key else times
    chosen = [key for key in _POINT_KEYS if key in arrays] or list(arrays)
    if len(chosen) != 1:
        raise InputError(f"{path}: expected arrays named 'time' and 'position', or one array, found {sorted(arrays)}")
    if unused := sorted(arrays.keys() - set(chosen)):
        if times is None and (clock := next((name for name in unused if "time" in name or name == "ts"), None)):
            raise InputError(f"{path}: the array '{clock:.40}' seems to hold times. Name it time, in seconds")
        context.notes.append(f"These arrays are not used: {', '.join(unused[:40])}.")
    return read_array(str(path), arrays[chosen[0]], times, context)

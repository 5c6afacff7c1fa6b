"""Plans held in NumPy arrays, in memory or in `.npy` and `.npz` files."""

import io
import zipfile
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from agents.plans.readers.limits import MAX_BYTES, MAX_ROWS, check_size, finite_array
from agents.plans.readers.tracks import Origin, Part, Track, pieces
from agents.system.text import read_bytes
from shields.common import Floats, InputError

PIECE_WIDTHS = (25, 33)
"""A Crazyswarm row without and with its yaw."""

_TIME_KEYS = ("time", "times", "t")
_POINT_KEYS = ("position", "positions", "pos", "points", "waypoints", "xyz")


def unnamed_rows(origin: Origin, rows: Floats, notes: list[str]) -> Part:
    """One drone's rows (n, columns), whose meaning only their number of columns tells."""
    width = rows.shape[1]
    if width in PIECE_WIDTHS:
        return pieces(origin, rows, notes)
    if width == 3:
        notes.append("The three unnamed columns are taken to be x, y and z in metres.")
        return Track(origin, rows)
    if width != 4:
        raise InputError(
            f"{origin.at(0)}: {width} unnamed columns are ambiguous. Without a header such as id,t,x,y,z, "
            "a row is x,y,z or t,x,y,z or a Crazyswarm piece of 33 values"
        )
    if (falls := rows[1:, 0] <= rows[:-1, 0]).any():
        raise InputError(
            f"{origin.at(falls.argmax() + 1)}: four unnamed columns are read as t,x,y,z, but the first does not rise "
            "here. Put the time first, or name the columns in a header"
        )
    notes.append("The four unnamed columns are taken to be t in seconds, then x, y and z in metres.")
    return Track(origin, rows[:, 1:], rows[:, 0])


def read_array(name: str, values: ArrayLike, times: ArrayLike | None, notes: list[str]) -> list[Part]:
    """One part a drone, from (rows, columns) or (rows, drones, columns). `times` (rows,) go with 3 columns."""
    array = finite_array(values, name)
    if array.ndim not in (2, 3) or not array.size:
        raise InputError(f"{name}: expected (points, 3), (points, 4) or (points, drones, 3 or 4), got {array.shape}")
    if array.size // array.shape[-1] > MAX_ROWS:
        raise InputError(f"{name}: the array has more than the limit of {MAX_ROWS:,} points")
    team = array.reshape(len(array), -1, array.shape[-1])
    if times is not None:
        times = finite_array(times, f"{name}: times")
        if times.shape != team.shape[:1] or team.shape[2] != 3:
            raise InputError(
                f"{name}: times (T,) need positions (T, 3) or (T, drones, 3), got {times.shape} and {array.shape}"
            )
    elif array.ndim == 3:
        notes.append(
            f"The array's shape {array.shape} is taken to be {len(team)} rows for each of {team.shape[1]} drones."
        )
    check_size(name, team.shape[1])
    origins = [Origin(f"{name}[:, {drone}]" if array.ndim == 3 else name) for drone in range(team.shape[1])]
    if times is None:
        return [unnamed_rows(origin, team[:, drone], notes) for drone, origin in enumerate(origins)]
    return [Track(origin, team[:, drone], np.asarray(times)) for drone, origin in enumerate(origins)]


def read_array_file(path: Path, times: ArrayLike | None, notes: list[str]) -> list[Part]:
    """An `.npy` file, or an `.npz` file of one array or of `time` and `position`. Pickles are never loaded."""
    arrays = _load(path)
    key = next((key for key in _TIME_KEYS if key in arrays), None)
    if key and times is not None:
        raise InputError(f"{path}: the file has its own times")
    times = arrays.pop(key) if key else times
    chosen = [key for key in _POINT_KEYS if key in arrays] or list(arrays)
    if len(chosen) != 1:
        raise InputError(f"{path}: expected arrays named 'time' and 'position', or one array, found {sorted(arrays)}")
    if unused := sorted(arrays.keys() - set(chosen)):
        notes.append(f"These arrays are not used: {', '.join(unused[:40])}.")
    return read_array(str(path), arrays[chosen[0]], times, notes)


def _load(path: Path) -> dict[str, np.ndarray]:
    content = io.BytesIO(read_bytes(path, MAX_BYTES))
    try:
        if not content.getvalue().startswith(b"PK"):
            return {"position": np.lib.format.read_array(content, allow_pickle=False)}
        with zipfile.ZipFile(content) as archive:
            if (size := sum(member.file_size for member in archive.infolist())) <= MAX_BYTES:
                return {
                    name.removesuffix(".npy").lower(): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                    for name in archive.namelist()
                }
    except Exception as error:  # A damaged file raises almost anything, from zlib to the tokenizer.
        raise InputError(
            f"{path}: not a NumPy file of plain numbers (pickles are not loaded): {error!s:.100}"
        ) from None
    raise InputError(f"{path}: the arrays unpack to {size:,} bytes, over the limit of {MAX_BYTES:,}")

"""The largest plan that is read."""

import numpy as np
from numpy.typing import ArrayLike

from shields.common import Floats, InputError

MAX_BYTES = 50_000_000
"""Of all a plan's files together."""
MAX_FILES = 10_000
MAX_ROWS = 1_000_000
"""Lines of one file, or points of one array."""
MAX_COLUMNS = 4_000
MAX_DRONES = 1_000
MAX_DURATION = 3_600.0
MAX_DRONE_SECONDS = 100_000.0
"""Of waypoints and samples, summed over the drones."""
SHORTEST_PIECE = 1e-6


def check_size(name: str, drones: int, duration: float = 0.0, drone_seconds: float = 0.0) -> None:
    """Refuse a team that is too large or a flight that is too long."""
    if drones > MAX_DRONES:
        raise InputError(f"{name}: {drones:,} drones are over the limit of {MAX_DRONES:,}")
    if not duration <= MAX_DURATION:
        raise InputError(
            f"{name}: the flight takes {duration:,.6g} s, over the limit of {MAX_DURATION:,.0f} s. "
            "If the file is not in seconds and metres, give its units in the header, as in t[ms] or x[mm]"
        )
    if drone_seconds > MAX_DRONE_SECONDS:
        raise InputError(
            f"{name}: {drone_seconds:,.0f} s over all drones is over the limit of {MAX_DRONE_SECONDS:,.0f}"
        )


def finite_array(values: ArrayLike, name: str) -> Floats:
    """`values` as floats, if they are all real, finite numbers."""
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        raise InputError(f"{name}: expected numbers in rows of equal length") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name}: expected an array of real numbers, got {type(values).__name__} of {array.dtype}")
    if array.size > 33 * MAX_ROWS:
        raise InputError(f"{name}: {array.size:,} numbers are over the limit of {33 * MAX_ROWS:,}")
    if np.ma.is_masked(values):
        raise InputError(f"{name}: the array has masked entries. Fill or remove them")
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise InputError(f"{name}: entry {place} is not a finite number")
    return array.astype(float)

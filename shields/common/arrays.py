"""Names for the array types used throughout, and the conversion of what users pass."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shields.common.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Vector = tuple[float, float, float]


def as_floats(value: ArrayLike, name: str) -> Floats:
    """`value` as the one kind of array that compiled code is given. `name` is what an `InputError` calls it."""
    try:
        array = np.ascontiguousarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    # Any other kind of array would be compiled for anew, in mid-flight.
    return array if array.flags.behaved else array.copy()

"""Plans given as a Python function of time."""

import sys
from collections.abc import Callable
from math import ceil
from typing import Any

import numpy as np

from agents.plans.readers.limits import MAX_DURATION, check_size, finite_array
from agents.plans.readers.tracks import Origin, Part, Track
from shields.common import InputError
from shields.model.integrator import PERIOD


def read_function(name: str, function: Callable[[float], Any], duration: float | None) -> list[Part]:
    """Sample `function(t)`, which returns (3,) or (drones, 3), once a period.

    With no `duration`, the function's own `duration` attribute is used, or else `DURATION` in its module.
    """
    module = sys.modules.get(getattr(function, "__module__", ""))
    if duration is None:
        duration = getattr(function, "duration", getattr(module, "DURATION", None))
    if duration is None:
        raise InputError(
            f"{name}: a function needs a duration in seconds. Set DURATION in its module, or pass duration="
        )
    seconds = finite_array(duration, f"{name}: duration")
    if seconds.ndim or not 0.01 <= seconds <= MAX_DURATION:
        raise InputError(f"{name}: the duration must be from 0.01 to {MAX_DURATION:,.0f} s, got {duration}")
    times = np.linspace(0, seconds, max(ceil(seconds / PERIOD), 10) + 1)
    samples: list[np.ndarray] = []
    for time in times.tolist():
        call = f"{name}({time:g})"
        try:
            value = function(time)
        except Exception as error:
            raise InputError(f"{call} raised {type(error).__name__}: {error}") from error
        sample = np.atleast_2d(finite_array(value, call))
        if sample.shape != ((len(samples[0]) if samples else len(sample)), 3) or not sample.size:
            raise InputError(f"{call} must return positions (3,) or (drones, 3), always alike, got {np.shape(value)}")
        check_size(name, len(sample), drone_seconds=len(sample) * times[-1])
        samples.append(sample)
    return [Track(Origin(name), points, times) for points in np.swapaxes(samples, 0, 1)]

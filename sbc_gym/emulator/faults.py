"""The faults that can be injected, and the check of a request for one."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from shields.common import InputError, unknown

MAX_SECONDS = 1e6


class Kind(NamedTuple):
    """The value that a kind of fault takes, and whether the fault lasts or happens at once."""

    meaning: str = ""
    """What the value means. A fault with no meaning takes no value."""
    default: float = 1.0
    low: float = 0.0
    high: float = 1.0
    is_vector: bool = False
    lasts: bool = True


KINDS = {
    "loss": Kind("the share of packets lost", 0.1),
    "stream_loss": Kind("the share of streamed packets lost", 0.1),
    "delay": Kind("seconds each way", 0.02, high=10),
    "dead_link": Kind(),
    "stalled_telemetry": Kind(),
    "flat_battery": Kind("the share of the charge that is left", 0.05, lasts=False),
    "wind": Kind("m/s along x, or along x, y and z", 8.0, -50, 50, is_vector=True),
    "push": Kind("m/s along x, or along x, y and z", 2.0, -10, 10, is_vector=True, lasts=False),
    "weak_motor": Kind("the share of its thrust that the motor keeps", 0.6),
    "thrust": Kind("the factor on the thrust of all four motors", 0.85, high=2),
    "hidden": Kind(),
    "late_poses": Kind("seconds by which its poses are older than the cameras say", 0.04),
    "deck_fault": Kind(),
    "failed_self_test": Kind(lasts=False),
    "reboot": Kind(lasts=False),
}


@dataclass(frozen=True, eq=False)
class Fault:
    """A checked request: `name` with `value` for `drones`, from `after` seconds on, for `duration` seconds."""

    drones: tuple[int, ...]
    name: str
    value: tuple[float, ...]
    after: float = 0.0
    duration: float = inf


def checked_fault(
    count: int,
    drone: int | None,
    name: str,
    value: ArrayLike | None = None,
    after: float = 0.0,
    duration: float | None = None,
) -> Fault:
    """A fault for one of `count` drones, or for all of them if `drone` is None."""
    spelt = str(name).strip().lower().replace("-", "_").replace(" ", "_")
    if (kind := KINDS.get(spelt)) is None:
        raise InputError(unknown("fault", name, KINDS))
    if drone is not None and not (isinstance(drone, int | np.integer) and 0 <= drone < count):
        raise InputError(f"{spelt}: there is no drone {drone!r}; they are numbered 0 to {count - 1}")
    if value is not None and not kind.meaning:
        raise InputError(f"{spelt} takes no value, got {value!s}")
    if duration is not None and not kind.lasts:
        raise InputError(f"{spelt} happens at once, so it takes no duration")
    try:
        numbers = np.ravel(np.asarray(kind.default if value is None else value, dtype=float))
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if len(numbers) not in (1, 1 + 2 * kind.is_vector) or not ((kind.low <= numbers) & (numbers <= kind.high)).all():
        raise InputError(f"{spelt} is {kind.meaning}, from {kind.low:g} to {kind.high:g}; got {value!s}")
    return Fault(
        tuple(range(count)) if drone is None else (int(drone),),
        spelt,
        (*numbers.tolist(), 0.0, 0.0)[:3],
        checked_seconds(f"the start of {spelt}", after),
        inf if duration is None else checked_seconds(f"the duration of {spelt}", duration),
    )


def checked_seconds(what: str, seconds: float) -> float:
    """`seconds` as a float. Raises an `InputError` that names `what` if it is no time."""
    if not (isinstance(seconds, int | float | np.number) and 0 <= seconds <= MAX_SECONDS):
        raise InputError(f"{what} must be from 0 to {MAX_SECONDS:,.0f} seconds, got {seconds}")
    return float(seconds)

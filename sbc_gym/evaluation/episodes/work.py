"""What is handed to a worker, and what comes back."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import cloudpickle

from sbc_gym.flights.flight import Flight
from shields.common import InputError

Record = dict[str, Any]
"""An episode's figures, as plain data."""


class Episode(NamedTuple):
    """One episode to fly. Its group and seed decide everything about it."""

    group: str
    """Names the episodes that are counted together, and the folder of their worst flight."""
    seed: int


class Outcome(NamedTuple):
    """A flown episode: its figures, how bad it was, and its flight."""

    record: Record
    badness: list[float]
    """Sorts a group's episodes from the best to the worst. No timing may enter it."""
    flight: Flight


Work = Callable[[Episode], Outcome]
"""Its answer must depend on the episode alone, and not on the process or on what was flown before."""


def pack(work: Work, *classes: type) -> bytes:
    """Pickle `work` for other processes. Any of `classes` that is the user's goes with its code."""
    names = {each.__module__ for each in classes} - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if not name.startswith("sbc_gym.")]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(work))
    except Exception as error:
        raise InputError(f"the task cannot be sent to other processes ({error}). Use --workers 1") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)

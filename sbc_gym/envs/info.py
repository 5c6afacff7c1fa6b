"""What an environment reports in `info`, and how a user chooses among it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from sbc_gym.control.core import Core
from sbc_gym.control.threads import ThreadedCore
from sbc_gym.scenarios.worlds import StepInfo
from shields.common import Bools, Floats, InputError, unknown

AnyCore = Core | ThreadedCore
InfoChoice = str | Sequence[str]
"""`"all"`, `"numeric"` (all but the text `fault`), or the keys that are wanted."""
Columns = dict[str, np.ndarray]

WIDEST_MARGIN = 10.0
"""Metres: the `body_margin` of a drone with nothing near it."""
_OF_A_DRONE: dict[str, DTypeLike] = {
    "executed_action": np.dtype((float, 3)),
    "correction": float,
    "causes": np.int64,
    "cost": float,
    "contact": bool,
    "success": bool,
    "body_margin": float,
}
_OF_A_WORLD = ("score", "faulted", "fault")
DRONE_KEYS = (*_OF_A_DRONE, *_OF_A_WORLD)
TEAM_KEYS = (*DRONE_KEYS, "is_success", "arrived", "rewards")


class Outcome(NamedTuple):
    """What `Core.step` returns."""

    step: StepInfo
    rewards: Floats
    terminated: Bools
    truncated: Bools


def choose_keys(core: AnyCore, choice: InfoChoice, offered: tuple[str, ...]) -> tuple[str, ...]:
    """The keys among `offered` that an environment's keyword `info` asks for.

    Raises:
        InputError: The choice is of no known form, or names a key that this scenario does not report.
    """
    offered = tuple(key for key in offered if key != "body_margin" or core.sees_bodies)
    if isinstance(choice, str) and choice in ("all", "numeric"):
        return tuple(key for key in offered if choice == "all" or key != "fault")
    if isinstance(choice, str) or not isinstance(choice, Sequence):
        raise InputError(f"info must be 'all', 'numeric' or a list of keys, such as ['cost']; got {choice!r:.60}")
    for key in choice:
        if key == "body_margin" and key not in offered:
            raise InputError("info has no body_margin here, because this scenario's shield sees no bodies")
        if key not in offered:
            raise InputError(unknown("info key", key, offered))
    return tuple(dict.fromkeys(choice))


def drone_info(core: AnyCore, outcome: Outcome | None, keys: Sequence[str]) -> Columns:
    """Each drone's `info` as arrays (worlds, drones, ...). With no `outcome` it is that of a reset: zeros."""
    return {key: _each_drone(core, outcome, key) for key in keys}


def team_info(core: AnyCore, outcome: Outcome | None, keys: Sequence[str]) -> Columns:
    """Each team's `info` as arrays (worlds, ...). With no `outcome` it is that of a reset: zeros."""
    return {key: _each_team(core, outcome, key) for key in keys}


def rows(columns: Columns, count: int) -> list[dict]:
    """A dictionary for each of `count` drones, from arrays (worlds, drones, ...). Numbers become Python's own."""
    blank = dict.fromkeys(columns)  # A copy of it never has to grow.
    infos = [blank.copy() for _ in range(count)]
    for key, column in columns.items():
        values = column.reshape(count, -1) if column.ndim > 2 else column.ravel().tolist()
        for info, value in zip(infos, values, strict=True):
            info[key] = value
    return infos


def _each_drone(core: AnyCore, outcome: Outcome | None, key: str) -> np.ndarray:
    if key in _OF_A_WORLD:
        return _each_team(core, outcome, key)[:, None].repeat(core.drones, axis=1)
    if outcome is None:
        return np.zeros((core.worlds, core.drones), _OF_A_DRONE[key])
    column = getattr(outcome.step, key)
    if key == "body_margin":  # Learners need finite numbers. A body that could not be measured has no known margin.
        return np.where(np.isnan(column), 0.0, np.minimum(column, WIDEST_MARGIN))
    return column


def _each_team(core: AnyCore, outcome: Outcome | None, key: str) -> np.ndarray:
    match key:
        case "cost":
            return np.add.reduce(_each_drone(core, outcome, key), axis=1)
        case "success" | "is_success":
            return np.logical_and.reduce(_each_drone(core, outcome, "success"), axis=1)
        case "arrived":
            return _each_drone(core, outcome, "success")
        case "rewards":
            return outcome.rewards if outcome else np.zeros((core.worlds, core.drones))
        case "score":
            if outcome and np.count_nonzero(done := outcome.terminated | outcome.truncated):
                return np.where(done, core.scores(), 0.0)
            return np.zeros(core.worlds)
        case "faulted" | "fault":
            column = np.zeros(core.worlds, bool) if key == "faulted" else np.array([""] * core.worlds, object)
            for world, reason in core.faults.items() if outcome else ():
                column[world] = True if key == "faulted" else reason
            return column
    return _each_drone(core, outcome, key)

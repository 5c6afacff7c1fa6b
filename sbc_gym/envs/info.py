"""What an environment reports in `info`, and how a user chooses among it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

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
_OF_A_WORLD = {"score": 0.0, "faulted": False, "fault": ""}
"""The keys that a world's drones share, with their values while nothing has ended or gone wrong."""
DRONE_KEYS = (*_OF_A_DRONE, *_OF_A_WORLD)
TEAM_KEYS = (*DRONE_KEYS, "is_success", "arrived", "rewards")


class Outcome(NamedTuple):
    """What `Core.step` returns."""

    step: StepInfo
    rewards: Floats
    terminated: Bools
    truncated: Bools

    @property
    def done(self) -> Bools:
        """(worlds,) whose episodes ended in this step."""
        return self.terminated | self.truncated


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


def drone_infos(
    core: AnyCore,
    outcome: Outcome | None,
    keys: Sequence[str],
    picked: Any,
    extra: Columns | None = None,
) -> list[dict]:
    """The `info` of each of the drones that the index `picked` takes from an array (worlds, drones).

    Numbers are Python's own. A reset has no `outcome`, and reports zeros. `extra` adds arrays (worlds, drones, ...).
    """
    count, blank = np.empty((core.worlds, core.drones), bool)[picked].size, {key: _OF_A_WORLD.get(key) for key in keys}
    infos = [blank.copy() for _ in range(count)]
    if not (keys or extra):
        return infos
    columns = _of_drones(core, outcome)
    if outcome and (core.faults or np.count_nonzero(outcome.done)):
        columns |= {
            key: column[:, None].repeat(core.drones, axis=1) for key, column in _of_worlds(core, outcome).items()
        }
    for key, column in ({key: columns[key] for key in keys if key in columns} | (extra or {})).items():
        values = column[picked].reshape(count, -1) if column.ndim > 2 else column[picked].ravel().tolist()
        for info, value in zip(infos, values, strict=True):
            info[key] = value
    return infos


def team_info(core: AnyCore, outcome: Outcome | None, keys: Sequence[str]) -> Columns:
    """The teams' `info` as arrays (worlds, ...). That of a reset has no `outcome`, and is zeros."""
    columns = _of_drones(core, outcome) | _of_worlds(core, outcome)
    columns["arrived"], columns["cost"] = columns["success"], np.add.reduce(columns["cost"], axis=1)
    columns["success"] = columns["is_success"] = np.logical_and.reduce(columns["arrived"], axis=1)
    columns["rewards"] = outcome.rewards if outcome else np.zeros((core.worlds, core.drones))
    return {key: columns[key] for key in keys}


def _of_drones(core: AnyCore, outcome: Outcome | None) -> Columns:
    if outcome is None:
        return {key: np.zeros((core.worlds, core.drones), kind) for key, kind in _OF_A_DRONE.items()}
    columns = {key: getattr(outcome.step, key) for key in _OF_A_DRONE}
    columns["body_margin"] = np.minimum(columns["body_margin"], WIDEST_MARGIN)
    return columns


def _of_worlds(core: AnyCore, outcome: Outcome | None) -> Columns:
    score, faulted, fault = np.zeros(core.worlds), np.zeros(core.worlds, bool), np.empty(core.worlds, object)
    fault.fill("")
    if outcome:
        for world, reason in core.faults.items():
            faulted[world], fault[world] = True, reason
        if np.count_nonzero(done := outcome.done):
            score[done] = core.scores()[done]
    return {"score": score, "faulted": faulted, "fault": fault}

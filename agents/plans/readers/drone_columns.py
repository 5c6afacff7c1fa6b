"""Which rows of a table belong to which drone."""

import re
from collections import defaultdict

import numpy as np

from agents.plans.readers.columns import DRONE_NAME, natural
from agents.plans.readers.limits import MAX_DRONES
from agents.plans.readers.table import Table
from agents.plans.readers.tracks import path_length
from shields.common import Floats

Groups = dict[str, list[int]]
"""The rows that have each value of a column, in the values' natural order or, unless they are ASCII, the file's."""

_STAGE = re.compile(r"(take ?-?_?off|land|hover|cruise|climb|descen|hold|start|end|home|wp|waypoint|leg|segment).*")
"""A name for a part of one drone's flight."""
_OF_STAGES = re.compile(
    r".*(phase|mode|stat|stage|seg|piece|lap|scene|form|action|type|colou?r|led|note|comment).*|red|green|blue|[rgb]"
)
"""A name for a column that divides one drone's flight into parts."""
_ZIGZAG = 3.0
"""Rows of several drones, flown as one, make a path at least this many times as long."""
_APART = 0.2
"""Metres. Two drones are at least this far apart."""


def group_by(table: Table, index: int) -> Groups:
    """The rows by their cell in one column. Letter case and the spelling of a number do not matter."""
    spelled: Groups = defaultdict(list)
    groups: Groups = defaultdict(list)
    for row, cells in enumerate(table.rows):
        spelled[cells[index] if index < len(cells) else ""].append(row)
    for cell, rows in spelled.items():
        name = cell.casefold().rstrip(".")
        if re.fullmatch(r"\+?[0-9]+([.,][0-9]*)?(e[-+]?[0-9]+)?", name):  # NumPy writes 1 as 1.000e+00.
            name = f"{float(name.replace(',', '.')):.17g}"
        groups[name] += rows
    # The order of other scripts would depend on the file's code page, which is only guessed.
    names = sorted(groups, key=natural) if all(map(str.isascii, groups)) else groups
    return {name: sorted(groups[name]) for name in names}


def drones_by_id(table: Table, index: int | None) -> list[list[int]]:
    """The rows of each drone, by the column of ids at `index`, or all rows if there is none."""
    if index is None:
        return [list(range(len(table.rows)))]
    groups = group_by(table, index)
    if "" in groups:
        raise table.error(groups[""][0], "the drone's id is empty. Give it on every row")
    return list(groups.values())


def find_id(table: Table, spare: list[int], times: Floats | None, points: Floats, notes: list[str]) -> int | None:
    """The column that tells drones apart, if any does.

    Args:
        table: The rows.
        spare: The columns that have no other use.
        times: (rows,), if the table has them.
        points: (rows, 3).
        notes: Gets what was assumed.

    Raises:
        InputError: If a column of unknown meaning seems to tell drones apart, which would be flown as one.
    """
    columns, count = table.columns, len(table.rows)
    at_once = times is not None and len(np.unique(times)) < count
    for index in (index for index in spare if columns[index].role == "id"):
        if (
            columns[index].name.lower() != "id"
            or at_once
            or count == 1
            or len(group_by(table, index).keys() - {""}) < count
        ):
            return index
        notes.append("No id repeats, so the ids are taken to number one drone's waypoints.")
    for index in sorted(spare, key=lambda index: columns[index].role != "name"):
        if columns[index].role not in ("", "name") or table.distinct(index) > 2 * MAX_DRONES:
            continue
        groups = group_by(table, index)
        if len(groups) > 1 and _are_names(groups, columns[index].role == "name", times, points):
            notes.append(f"The column '{columns[index].name:.40}' is taken to name the drones.")
            return index
        in_turn = not _OF_STAGES.fullmatch(columns[index].name.lower()) and not any(map(_STAGE.fullmatch, groups))
        if 1 < len(groups) <= count / 2 and _are_flights(groups, times, points, in_turn):
            raise table.error(
                None,
                f"the column '{columns[index].name:.40}' seems to tell {len(groups)} drones apart. "
                "If it does, name it drone; if not, remove it",
            )
    return None


def _are_names(groups: Groups, may_be: bool, times: Floats | None, points: Floats) -> bool:
    """`may_be` is whether the column's own name allows it. Such a column may also name waypoints or stages."""
    named = {name: rows for name, rows in groups.items() if name}
    if (any if may_be else all)(DRONE_NAME.fullmatch(name) for name in named):
        return True
    if not may_be or any(map(_STAGE.fullmatch, named)):
        return False
    # A waypoint has one place, and shares its time with no other.
    moving = any(np.ptp(points[rows], axis=0).any() for rows in named.values())
    own_times = sum(len(np.unique(times[rows])) for rows in groups.values()) if times is not None else 0
    return moving or (times is not None and len(np.unique(times)) < own_times)


def _are_flights(groups: Groups, times: Floats | None, points: Floats, in_turn: bool) -> bool:
    """Whether each group is a flight of its own, between which the rows would jump in the order of time.

    With `in_turn`, groups that follow one another count too, if every step between two is the longest of all.
    """
    if any(len(rows) < 2 or (times is not None and (np.diff(times[rows]) <= 0).any()) for rows in groups.values()):
        return False
    label = np.zeros(len(points), dtype=int)
    for number, rows in enumerate(groups.values()):
        label[rows] = number
    order = np.arange(len(points)) if times is None else np.argsort(times, kind="stable")
    changes, steps = np.diff(label[order]) != 0, np.linalg.norm(np.diff(points[order], axis=0), axis=1)
    if changes.sum() < len(groups):
        moving = all(np.ptp(points[rows], axis=0).any() for rows in groups.values())
        return in_turn and moving and steps[changes].min() > max(1.2 * steps[~changes].max(), _APART)
    if changes.sum() < len(points) / 2:
        return False
    own = sum(path_length(points[rows]) for rows in groups.values())
    restarts = times is not None and bool((np.diff(times) <= 0).any())
    return steps.sum() > (own if restarts else _ZIGZAG * own or np.inf)

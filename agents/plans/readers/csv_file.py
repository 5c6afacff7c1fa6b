"""A table's columns as polynomial pieces or as waypoints."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from agents.plans.crazyswarm import COLUMNS
from agents.plans.plan import ORDER
from agents.plans.readers.arrays import PIECE_WIDTHS, unnamed_rows
from agents.plans.readers.columns import LENGTHS, TIMES, natural, scale
from agents.plans.readers.limits import check_size
from agents.plans.readers.table import Table, read_table
from agents.plans.readers.tracks import Origin, Part, Track, note_yaw, pieces
from shields.common import Floats

Found = dict[tuple[str, str], int]
"""The index of each column, by role and drone."""


def read_csv(path: Path, notes: list[str]) -> list[Part]:
    """One part for each drone in the file."""
    table = read_table(path)
    origin, width = Origin(str(path), table.lines), len(table.rows[0])
    roles = {column.role for column in table.columns}
    if not table.columns or (width in PIECE_WIDTHS and roles <= {"", "duration"}):
        return [unnamed_rows(origin, table.numbers(range(width)), notes)]
    if "duration" in roles and "t" not in roles:  # Here x3 is a coefficient, not the x of drone 3.
        names = [re.fullmatch(r"(x|y|z|yaw)_?([0-9])", column.name.lower()) for column in table.columns]
        pairs = zip(table.columns, names, strict=True)
        columns = [replace(old, role=f"{name[1]}^{name[2]}", drone="") if name else old for old, name in pairs]
        table = replace(table, columns=columns)
    found = _find(table)
    polynomial = any("^" in role for role, _ in found)
    unused = [each.name for each in table.columns if each.name and each.role in ("", "t" if polynomial else "duration")]
    if unused:
        notes.append(f"These columns are not used: {', '.join(name[:30] for name in unused[:40])}.")
    return _polynomials(table, found, notes) if polynomial else _waypoints(table, found, notes)


def _find(table: Table) -> Found:
    found: Found = {}
    for index, column in enumerate(table.columns):
        if column.role and (earlier := found.setdefault((column.role, column.drone), index)) != index:
            first = table.columns[earlier].name
            raise table.error(
                None, f"columns '{first}' and '{column.name}' both give {column.role}. Remove or rename one"
            )
    return found


def _require(table: Table, found: Found, roles: list[str], drone: str = "") -> list[int]:
    if missing := [role + drone for role in roles if (role, drone) not in found]:
        names = ", ".join(column.name for column in table.columns)
        raise table.error(None, f"no column for {', '.join(missing)} among {names!r:.200}")
    return [found[role, drone] for role in roles]


def _measures(table: Table, indices: list[int]) -> Floats:
    """(rows, len(indices)) in metres and seconds."""
    factors = []
    for column in (table.columns[index] for index in indices):
        units = TIMES if column.role in ("t", "duration") else LENGTHS if column.role[:3] != "yaw" else None
        factor = scale(column.unit, units) if units else 1.0
        if factor is None or ("^" in column.role and factor != 1):
            choices = "m" if "^" in column.role else ", ".join(units or ())
            raise table.error(
                None, f"column '{column.name:.40}' has the unit {column.unit!r:.20}. Use one of: {choices}"
            )
        factors.append(factor)
    return table.numbers(indices).clip(-1e300, 1e300) * factors


def _polynomials(table: Table, found: Found, notes: list[str]) -> list[Part]:
    degree = max(int(role.partition("^")[2]) for role, _ in found if "^" in role)
    if degree >= ORDER:
        raise table.error(None, f"the pieces have degree {degree}, and a Crazyflie's have at most {ORDER - 1}")
    _require(table, found, ["duration", *(f"{axis}^{power}" for axis in "xyz" for power in range(degree + 1))])
    given = [place for place, role in enumerate(COLUMNS) if (role, "") in found]
    rows = np.zeros((len(table.rows), len(COLUMNS)))
    rows[:, given] = _measures(table, [found[COLUMNS[place], ""] for place in given])
    groups = _drones(table, found)
    check_size(str(table.path), len(groups))
    return [pieces(_origin(table, group), rows[group], notes) for group in groups]


def _waypoints(table: Table, found: Found, notes: list[str]) -> list[Part]:
    timed = ("t", "") in found
    if ("duration", "") in found and not timed:
        raise table.error(None, "a waypoint's duration is ambiguous. Give the time of arrival in a column named t")
    numbered = sorted({drone for _, drone in found if drone}, key=int)
    if numbered and any((role, "") in found for role in ("x", "y", "z", "id")):
        raise table.error(None, "numbered columns such as x1 cannot be mixed with plain x, y, z or id")
    check_size(str(table.path), len(numbered))
    axes = [index for drone in numbered or [""] for index in _require(table, found, ["x", "y", "z"], drone)]
    used = axes + [found[role, ""] for role in ("t", "yaw") if (role, "") in found]
    values = _measures(table, used)
    points, times = values[:, : len(axes)], values[:, len(axes)] if timed else None
    note_yaw(Origin(str(table.path), table.lines), values[:, len(axes) + timed :], notes)
    if bare := [table.columns[index].name for index in used[: len(axes) + timed] if not table.columns[index].unit]:
        notes.append(f"Columns with no unit ({', '.join(bare[:4])}) are taken to be in metres and seconds.")
    groups = _drones(table, found)
    unique = len(groups) == len(table.rows) > 1 and table.columns[found["id", ""]].name.lower() == "id"
    if unique and (times is None or len(np.unique(times)) == len(times)):
        notes.append("No id repeats, so the ids are taken to number one drone's waypoints.")
        groups = [list(range(len(table.rows)))]
    check_size(str(table.path), len(groups))
    if (lone := [group[0] for group in groups if len(group) == 1]) and len(lone) < len(groups):
        notes.append(f"{table.path}:{table.lines[lone[0]]}: this id has one row only, so its drone hovers there.")
    return [
        Track(_origin(table, group), points[group, first : first + 3], None if times is None else times[group])
        for group in groups
        for first in range(0, len(axes), 3)
    ]


def _drones(table: Table, found: Found) -> list[list[int]]:
    """The rows of each drone, in the natural order of the ids."""
    if ("id", "") not in found:
        return [list(range(len(table.rows)))]
    groups = defaultdict(list)
    for row, cells in enumerate(table.rows):
        name = cells[found["id", ""]].casefold().rstrip(".")
        if not name:
            raise table.error(row, "the drone's id is empty. Give it on every row")
        if re.fullmatch(r"\+?[0-9]+([.,][0-9]*)?(e[-+]?[0-9]+)?", name):  # NumPy writes 1 as 1.000e+00.
            name = f"{float(name.replace(',', '.')):.17g}"
        groups[name].append(row)
    return [groups[name] for name in sorted(groups, key=natural)]


def _origin(table: Table, rows: list[int]) -> Origin:
    return Origin(str(table.path), [table.lines[row] for row in rows])

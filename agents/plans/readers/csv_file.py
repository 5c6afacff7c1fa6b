"""A table's columns as polynomial pieces or as waypoints."""

import re
from dataclasses import replace

import numpy as np

from agents.plans.crazyswarm import COLUMNS
from agents.plans.plan import ORDER
from agents.plans.readers.context import Context
from agents.plans.readers.doubts import check_units, check_unused
from agents.plans.readers.drone_columns import drones_by_id, find_id
from agents.plans.readers.limits import check_size
from agents.plans.readers.position_columns import choose_positions, read_points
from agents.plans.readers.table import Table
from agents.plans.readers.tracks import Origin, Part, Track, note_yaw, pieces
from agents.plans.readers.unnamed import PIECE_WIDTHS, unnamed_rows
from shields.common import Floats

_LOG_VARIABLE = re.compile(r"(stateEstimateZ?|ctrltargetZ?|kalman|posCtl|locSrv|ext_pos)[._]\w+", re.IGNORECASE)
"""A position as the Crazyflie's log names it."""
_SHORTEST_LOG_PERIOD, _LONGEST_LOG_PERIOD = 10, 10_000
"""Milliseconds between the rows of a log from cfclient."""
_LOG_ROWS = 10
"""With this many rows, a log may also be the uSD deck's, which can have one every millisecond."""


def read_csv(table: Table, context: Context) -> list[Part]:
    """One part for each drone in a table, in the file's own axes."""
    width, roles = len(table.rows[0]), {column.role for column in table.columns}
    if not table.columns or (width in PIECE_WIDTHS and roles <= {"", "duration"}):
        part = unnamed_rows(Origin(str(table.path), table.lines), table.numbers(range(width)), context)
        if isinstance(part, Track):
            check_units([part], bare_times=True, bare_lengths=True)
        return [part]
    if "duration" in roles and "t" not in roles:  # Here x3 is a coefficient, not the x of drone 3.
        names = [re.fullmatch(r"(x|y|z|yaw)_?([0-9])", column.name.lower()) for column in table.columns]
        pairs = zip(table.columns, names, strict=True)
        columns = [replace(old, role=f"{name[1]}^{name[2]}", drone="") if name else old for old, name in pairs]
        table = replace(table, columns=columns)
    found: dict[str, int] = {}
    for index, column in enumerate(table.columns):
        single = column.role in ("t", "id", "yaw", "duration") or "^" in column.role
        if column.role and (earlier := found.setdefault(column.role, index)) != index and single:
            raise table.clash(earlier, index)
    if any("^" in role for role in found):
        return _polynomials(table, found, context.notes)
    return [*_waypoints(table, found, context)]


def _polynomials(table: Table, found: dict[str, int], notes: list[str]) -> list[Part]:
    degree = max(int(role.partition("^")[2]) for role in found if "^" in role)
    if degree >= ORDER:
        raise table.error(None, f"the pieces have degree {degree}, and a Crazyflie's have at most {ORDER - 1}")
    needed = ["duration", *(f"{axis}^{power}" for axis in "xyz" for power in range(degree + 1))]
    if missing := [role for role in needed if role not in found]:
        raise table.lacks(missing)
    given = [place for place, role in enumerate(COLUMNS) if role in found]
    used = [found[COLUMNS[place]] for place in given]
    rows = np.zeros((len(table.rows), len(COLUMNS)))
    rows[:, given] = table.measures(used)
    spare = _others(table, used)
    drone = found["id"] if "id" in found else find_id(table, spare, None, rows[:, 1 : 3 * ORDER : ORDER], notes)
    _note_unused(table, [index for index in spare if index != drone], notes)
    groups = drones_by_id(table, drone)
    check_size(str(table.path), len(groups))
    return [pieces(_origin(table, group), rows[group], notes) for group in groups]


def _waypoints(table: Table, found: dict[str, int], context: Context) -> list[Track]:
    notes, columns = context.notes, table.columns
    if "duration" in found and "t" not in found:
        raise table.error(None, "a waypoint's duration is ambiguous. Give the time of arrival in a column named t")
    team = choose_positions(table, notes)
    points = [read_points(table, axes, context) for axes in team]
    clock, times, bare_times = _times(table, found, np.hstack(points), context)
    yaw = [found["yaw"]] if "yaw" in found else []
    note_yaw(Origin(str(table.path), table.lines), table.measures(yaw), notes)
    spare = _others(table, [*np.ravel(team), *clock, *yaw])
    drone = find_id(table, spare, times, points[0].clip(-1e9, 1e9), notes)
    groups = drones_by_id(table, drone)
    check_size(str(table.path), len(groups) * len(team))
    unused = [index for index in spare if index != drone and columns[index].role != "id"]
    check_unused(table, unused, groups, timed=times is not None, level=len(team[0]) == 2)
    _note_unused(table, unused, notes)
    if (lone := [group[0] for group in groups if len(group) == 1]) and len(lone) < len(groups):
        notes.append(f"{table.path}:{table.lines[lone[0]]}: this id has one row only, so its drone hovers there.")
    upright = len(team[0]) == 2 or bool(columns[team[0][2]].direction)
    tracks = [
        Track(_origin(table, group), own[group], None if times is None else times[group], upright)
        for group in groups
        for own in points
    ]
    bare = [columns[index].name for index in np.ravel(team) if not columns[index].unit]
    check_units(tracks, bare_times, bare_lengths=len(bare) == np.size(team))
    units = " and ".join(["metres"] * bool(bare) + ["seconds"] * bare_times)
    if bare := bare[:3] + [columns[index].name for index in clock if bare_times]:
        notes.append(f"Columns with no unit ({', '.join(bare)}) are taken to be in {units}.")
    return tracks


def _times(
    table: Table, found: dict[str, int], points: Floats, context: Context
) -> tuple[list[int], Floats | None, bool]:
    """The columns that time the rows, if any, their seconds (rows,), and whether their unit is only assumed."""
    if "t" in found:
        column, times = table.columns[found["t"]], table.measures([found["t"]])[:, 0]
        if not column.unit and column.name.lower() == "timestamp" and _is_crazyflie_log(table, times):
            context.notes.append("This is a Crazyflie's log, whose timestamps are milliseconds.")
            return [found["t"]], times / 1000, False
        if "nanoseconds" in found and not (times % 1).any():
            return [found["t"], found["nanoseconds"]], times + table.numbers([found["nanoseconds"]])[:, 0] / 1e9, False
        return [found["t"]], times, not column.unit
    for role in ("frame", "count"):
        if role in found and table.has_numbers(found[role]):
            frames = table.numbers([found[role]])[:, 0].clip(-1e290, 1e290)
            if context.fps:
                return [found[role]], context.seconds(frames), False
            # Evenly counted rows with no hold among them lose nothing with their numbers.
            steps = np.diff(frames)
            if role == "frame" or len(np.unique(steps[steps > 0])) > 1 or _has_hold(points, steps):
                raise table.error(
                    None,
                    f"the column '{table.columns[found[role]].name:.40}' times the rows, but not in seconds. "
                    "Say how many make a second with --fps, such as --fps 24",
                )
    return [], None, False


def _has_hold(points: Floats, steps: Floats) -> bool:
    return bool(((points[1:] == points[:-1]).all(axis=1) & (steps > 0)).any())


def _is_crazyflie_log(table: Table, stamps: Floats) -> bool:
    """Whether a table has the Crazyflie's log variables, at intervals that only make sense as milliseconds."""
    steps = np.diff(np.unique(stamps))
    least = 1 if len(stamps) >= _LOG_ROWS else _SHORTEST_LOG_PERIOD
    logged = any(_LOG_VARIABLE.fullmatch(column.name) for column in table.columns)
    return logged and len(steps) > 0 and 0.9 * least <= float(np.median(steps)) <= _LONGEST_LOG_PERIOD


def _others(table: Table, used: list[int]) -> list[int]:
    return sorted(set(range(len(table.columns))) - set(used))


def _note_unused(table: Table, unused: list[int], notes: list[str]) -> None:
    if names := [table.columns[index].name[:30] for index in unused if table.columns[index].name]:
        notes.append(f"These columns are not used: {', '.join(names[:40])}.")


def _origin(table: Table, rows: list[int]) -> Origin:
    return Origin(str(table.path), [table.lines[row] for row in rows])

"""Which columns of a table are flown, when it has several kinds of position, and in which axes."""

from collections import defaultdict

import numpy as np

from agents.plans.readers.axes import at_level_height, z_sign
from agents.plans.readers.columns import COMMANDS, DOUBTFUL, MEASUREMENTS, SETPOINTS, Column
from agents.plans.readers.context import Context
from agents.plans.readers.limits import check_size
from agents.plans.readers.table import Table
from shields.common import Floats

Family = dict[str, int]
"""The index of a column for each of x, y and z that one source gives."""

_NEAR, _FAR = 0.25, 0.5
"""Metres. A measurement stays near its setpoint, and does not travel far while the setpoint stands still."""


def choose_positions(table: Table, notes: list[str]) -> list[list[int]]:
    """The indices of x, y and, if there is one, z: one list, or one for each drone of `x1,y1,z1,x2,…`."""
    drones: dict[str, dict[tuple[str, int], Family]] = defaultdict(lambda: defaultdict(dict))
    for index, column in enumerate(table.columns):
        if column.role in ("x", "y", "z"):
            family = drones[column.drone][column.source, min(len(column.direction), 2)]
            if (earlier := family.setdefault(column.role, index)) != index:
                raise table.clash(earlier, index)
    # A lone letter is a direction only beside the other two: n, e, d.
    team = {
        drone: kept
        for drone, families in drones.items()
        if (kept := [family for (_, letters), family in families.items() if letters != 1 or len(family) == 3])
    }
    numbered = sorted(filter(None, team), key=int)
    if numbered and ("" in team or any(column.role == "id" for column in table.columns)):
        raise table.error(None, "numbered columns such as x1 cannot be mixed with plain x, y, z or id")
    check_size(str(table.path), len(numbered))
    chosen = [_best(table, team.get(drone, []), drone, notes) for drone in numbered or [""]]
    if len(set(map(len, chosen))) > 1:
        raise table.lacks([f"z{drone}" for drone, axes in zip(numbered, chosen, strict=True) if len(axes) < 3])
    return chosen


def read_points(table: Table, axes: list[int], context: Context) -> Floats:
    """(rows, 3) in metres, in the axes that `context` takes the file to have. `axes` are from `choose_positions`."""
    columns, place = [table.columns[index] for index in axes], f"{table.path}:{table.header_line}"
    points = table.measures(axes) * [column.sign for column in columns]
    if len(axes) == 2:
        points = at_level_height(place, points, context.turn, context.notes)
    elif columns[2].direction:
        points[:, 2] *= z_sign(place, context.turn)
    if bool(columns[0].direction) != bool(columns[1].direction):
        raise table.error(None, f"'{columns[0].name}' and '{columns[1].name}' do not go together. Name them x and y")
    if columns[-1].sign < 0 and len(axes) == 3 and not (columns[0].direction or context.axes):
        raise table.error(None, "z points down, so y may point either way. Give --axes ned, or --axes enu to keep y")
    if columns[0].direction and context.axes == "enu":
        points[:, :2] = np.column_stack([-points[:, 1], points[:, 0]])
    elif columns[0].direction:
        points[:, 1] *= z_sign(place, context.turn)
        context.notes.append("The columns name their directions, and are flown with x north, y west and z up.")
    return points


def _best(table: Table, families: list[Family], drone: str, notes: list[str]) -> list[int]:
    """Setpoints before plain positions before measurements. An axis that the best lacks comes from the next."""

    def first(family: Family) -> Column:
        return table.columns[min(family.values())]

    families = sorted(families, key=lambda family: (not {"x", "y"} <= family.keys(), _rank(first(family))))
    whole = [family for family in families if {"x", "y"} <= family.keys()]
    if len(whole) > 1 and first(whole[0]).source in (*DOUBTFUL, *COMMANDS) and not _follows(table, whole[0], whole[1]):
        return _best(table, families[1:], drone, notes)
    if len(whole) > 1 and _rank(first(whole[0])) == _rank(first(whole[1])):
        raise table.clash(whole[0]["x"], whole[1]["x"])
    axes = [next((family[axis] for family in families if axis in family), -1) for axis in "xyz"]
    if missing := [axis + drone for axis, index in zip("xy", axes, strict=False) if index < 0]:
        raise table.lacks(missing)
    axes = axes if axes[2] >= 0 else axes[:2]
    if len(whole) > 1:
        flown, other = (", ".join(table.columns[index].name for index in each) for each in (axes, whole[1].values()))
        if _rank(first(whole[0]))[0] > 1:
            notes.append(f"The file has several positions, and is flown from {flown}, not from {other}.")
        elif not np.ptp(table.measures(axes), axis=0).any() and _span(table, whole[1]) > _FAR:
            raise table.error(None, f"{flown} never change, but {other} do. Remove those that are not to be flown")
        else:
            notes.append(f"The log is flown from its setpoints ({flown}), not from its measurements ({other}).")
    return axes


def _rank(column: Column) -> tuple[int, int, bool]:
    """Setpoints are of class 0, doubtful ones of class 1, plain positions of class 2, and measurements of class 3."""
    for kind, words in ((0, SETPOINTS), (1, DOUBTFUL), (3, MEASUREMENTS)):
        if column.source in words:
            return kind, words.index(column.source), bool(column.direction)
    wanted = any(word in column.source for word in ("setpoint", "desired", "reference", "target", "command", "cmd"))
    return (0, len(SETPOINTS), False) if wanted else (2, 0, bool(column.direction))


def _follows(table: Table, one: Family, other: Family) -> bool:
    axes = sorted(one.keys() & other.keys())
    if not all(table.is_numeric(one[axis]) for axis in axes):
        return False
    apart = table.numbers([one[axis] for axis in axes]) - table.numbers([other[axis] for axis in axes])
    return bool(np.quantile(np.linalg.norm(apart.clip(-1e9, 1e9), axis=1), 0.9) <= _NEAR)


def _span(table: Table, family: Family) -> float:
    indices = [index for index in family.values() if table.is_numeric(index)]
    return float(np.ptp(table.measures(indices), axis=0).max(initial=0.0))

"""Refusing tables whose plain reading is probably not the flight that was meant."""

import re

import numpy as np

from agents.plans.readers.limits import MAX_DURATION
from agents.plans.readers.table import Table
from agents.plans.readers.tracks import Track
from shields.common import InputError

_CRAWL, _LONG, _BATTERY = 0.01, 100.0, 600.0
"""Never faster than this many m/s for this many seconds, or still for that many, is a flight in milliseconds."""
_SKY, _BULLET = 50.0, 30.0
"""This many metres high, or typically this many m/s, is a flight in centimetres or millimetres."""

_TIME = re.compile(r".*(time|stamp|clock|epoch|millis|micros|second).*|t_?(rel|abs|sim|sec)?s?|m?s(ec)?_?since.*|ms")
_WAIT = re.compile(r"(hold|wait|dwell|pause|delay|hover|stay|loiter)([\W_]*(time|duration|for|s|sec|ms)\W*)*")
_HARMLESS = re.compile(
    r"([vajw]|vel|acc|jerk|velocity|acceleration)([\W_].*|[xy])?|d+[xy]|[xy]_?d+ot|speed.*|theta.*|angle.*|phi|omega.*"
    r"|yaw.*|curvature|kappa|s|dist.*|length|arc.*|cost|red|green|blue|[rgbn]|no|nr|num.*|wp|waypoint|point|#|"
    r"|unnamed.*|radius|q_?[xyzw]"
)
"""Names of columns that are neither a height nor a time."""


def check_units(team: list[Track], bare_times: bool, bare_lengths: bool) -> None:
    """Refuse a table's drones if, for want of units, they would crawl for minutes or fly above the roofs."""
    name, timed = team[0].origin.name, [(each.times, each.points) for each in team if each.times is not None]
    speeds, duration = np.zeros(0), 0.0
    if timed:
        intervals = np.abs(np.concatenate([np.diff(times) for times, _ in timed]))
        steps = np.concatenate([np.linalg.norm(np.diff(points, axis=0), axis=1) for _, points in timed])
        speeds = steps[intervals > 1e-3] / intervals[intervals > 1e-3]
        duration = max(float(np.ptp(times)) for times, _ in timed)
    fastest = speeds.max(initial=0.0)
    if bare_times and fastest < _CRAWL and (_LONG if fastest else _BATTERY) <= duration <= MAX_DURATION:
        raise InputError(
            f"{name}: read as seconds, the times make a flight of {duration:,.6g} s at under {_CRAWL:g} m/s. "
            "Give their unit in a header, as in t[ms] or t[s]"
        )
    height = max(float(np.abs(each.points[:, 2]).max()) for each in team)
    typical = float(np.median(speeds)) if len(speeds) else 0.0
    if bare_lengths and (height >= _SKY or typical >= _BULLET):
        what = f"{height:,.6g} m high" if height >= _SKY else f"at {typical:,.3g} m/s"
        raise InputError(
            f"{name}: read as metres, the positions make a flight {what}. "
            "Give their unit in a header, as in x[mm] or x[m]"
        )


def check_unused(table: Table, unused: list[int], groups: list[list[int]], timed: bool, level: bool) -> None:
    """Refuse to leave out a column that seems to hold a wait, the times of an untimed plan, or a missing height.

    `groups` are each drone's rows, and `level` is whether no column gave z.
    """
    for index in unused:
        column = table.columns[index]
        name = column.name.lower()
        suspect = _WAIT.fullmatch(name) or ((level or not timed) and not _HARMLESS.fullmatch(name))
        if not suspect or column.role not in ("", "z"):
            continue
        quoted = f"the column '{column.name:.40}'"
        if _WAIT.fullmatch(name):
            if any(re.search("[1-9]", "".join(row[index : index + 1])) for row in table.rows):
                raise table.error(None, f"{quoted} is not flown. Write a wait as two rows at one point, with times t")
        elif not timed and (_TIME.fullmatch(name) or (index == 0 and table.is_numeric(0) and _rises(table, groups))):
            raise table.error(
                None, f"{quoted} seems to hold times. If it does, name it t[s] or t[ms]; if not, remove it"
            )
        elif level and table.has_numbers(index):
            raise table.error(None, f"no column for z. If {quoted} holds heights, name it z; if not, remove it")


def _rises(table: Table, groups: list[list[int]]) -> bool:
    """Whether the first column rises for each drone, and is more than the rows' numbers."""
    values = table.numbers([0])[:, 0].clip(-1e300, 1e300)
    steps = np.concatenate([np.diff(values[rows]) for rows in groups])
    return bool((steps > 0).all() and (steps != 1).any() and (np.diff(values) != 1).any())

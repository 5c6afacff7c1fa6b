"""The MovingAI benchmarks' `.map` and `.scen` files, as the settings of a scenario.

A map becomes a flat space, too low for one drone to pass over another. Seen from above it looks as the file does, with
the origin at its lower left corner.
"""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from agents.system.text import read_text
from sbc_gym.scenarios.scenario import MAX_OBSTACLES
from sbc_gym.scenarios.tasks.base import MAX_DURATION
from shields.common import InputError
from shields.common.settings import Settings

SUFFIXES = (".map", ".scen")
MAX_BYTES, MAX_SIDE = 10_000_000, 1024
WHOLE_TEAM = 100
"""A `.scen` with more rows than this is a list to take the first few from, and the user must say how many."""
ALTITUDE, HEADROOM, WALL_HEIGHT = 1.0, 0.1, 1.5
"""Metres: where the drones fly, how far above and below that they may, and how tall a blocked cell is."""
SPARE_SECONDS, SLOW_SPEED = 30.0, 0.5
"""An episode lasts this long, a second for each drone, and the longest way at this speed in m/s."""

_BLOCKED, _NOT_TERRAIN = re.compile("[@OTW]+"), re.compile("[^.GS@OTW]")
_NUMBER = r"\s+(\d{1,9})"
_ROW = re.compile(rf"{_NUMBER * 6}\s+(\d+(?:[.,]\d*)?(?:[eE][-+]?\d{{1,2}})?)")


class MapFile(Settings):
    """A scenario's key `map`. A path alone stands for `path`."""

    path: str
    """A `.scen`, or a `.map`."""
    cell: Annotated[float, Field(ge=0.05, le=9)] = 0.6
    """The side of a cell in metres. By default, a passage of one cell takes one drone."""

    @classmethod
    def _expand(cls, data: Any) -> Any:
        return {"path": str(data)} if isinstance(data, str | Path) else data


class _Trip(NamedTuple):
    """A row of a `.scen`. Cells are (column, row), from the upper left."""

    line: int
    map: str
    size: tuple[int, int]
    start: tuple[int, int]
    goal: tuple[int, int]
    length: float


def read_map(source: MapFile, drones: Any, with_task: bool) -> dict[str, Any]:
    """The `arena` and `obstacles` of a map, and if `with_task` the `task` and `policy` of its `.scen`.

    Args:
        source: Either file. The other is looked for near it.
        drones: How many rows of the `.scen` to fly, from the top. None is all.
        with_task: False where the scenario has a task of its own.

    Raises:
        InputError: A file is missing, damaged or too large, or the two do not agree.
    """
    path, cell = Path(source.path).expanduser(), source.cell
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a map is a MovingAI file, whose name ends in .map or .scen")
    if path.suffix.lower() == ".scen":
        scen, trips = path, _read_trips(path)
        path = _map_of(scen, trips[0].map)
        grid = _read_grid(path)
    else:
        grid = _read_grid(path)
        scen = _scen_of(path) if with_task else path
        trips = _read_trips(scen) if with_task else []
    width, height, inset = len(grid[0]), len(grid), cell / 3
    arena = {
        "low": [inset, inset, ALTITUDE - HEADROOM],
        "high": [width * cell - inset, height * cell - inset, ALTITUDE + HEADROOM],
    }

    def place(column: float, row: float, z: float = ALTITUDE) -> list[float]:
        return [round((column + 0.5) * cell, 9), round((height - row - 0.5) * cell, 9), z]

    boxes = [
        {
            "shape": "box",
            "center": place((left + right - 1) / 2, (top + bottom - 1) / 2, WALL_HEIGHT / 2),
            "size": [round((right - left) * cell, 9), round((bottom - top) * cell, 9), WALL_HEIGHT],
        }
        for left, right, top, bottom in islice(_rectangles(grid), MAX_OBSTACLES + 1)
    ]
    if len(boxes) > MAX_OBSTACLES:
        raise InputError(f"{path}: its blocked cells make over {MAX_OBSTACLES:,} boxes, the most that a scenario holds")
    if not with_task:
        return {"arena": arena, "obstacles": boxes}
    trips = _choose(scen, trips, drones)
    _check_trips(scen, trips, path, grid)
    longest = max(width + height, *(trip.length for trip in trips))
    duration = min(round(SPARE_SECONDS + len(trips) + longest * cell / SLOW_SPEED), MAX_DURATION)
    straight = min(1 + max(width, height) * cell / SLOW_SPEED, MAX_DURATION)
    routes = [{"start": place(*trip.start), "goal": place(*trip.goal), "duration": straight} for trip in trips]
    task = {"kind": "routes", "duration": duration, "routes": routes}
    return {"arena": arena, "obstacles": boxes, "task": task, "policy": "navigate"}


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """The numbered lines that are neither blank nor comments, without the space round them."""
    for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1):
        if (line := line.strip()) and not line.startswith(("# ", "//")):
            yield number, line


def _read_grid(path: Path) -> list[str]:
    lines, size = _lines(path), dict[str, int]()
    for number, line in lines:
        key, *values = line.lower().split(maxsplit=2)
        if key == "map" and not values and len(size) == 2:
            break
        if key in ("height", "width") and key not in size:
            if not (len(values) == 1 and re.fullmatch("[0-9]{1,9}", values[0]) and 1 <= int(values[0]) <= MAX_SIDE):
                raise InputError(f"{path}:{number}: the {key} must be a whole number from 1 to {MAX_SIDE:,}")
            size[key] = int(values[0])
        elif key != "type" or values == ["hex"]:
            expected = "'type octile', 'height N', 'width N' and 'map'"
            raise InputError(f"{path}:{number}: a MovingAI map begins with the lines {expected}, not {line[:40]!r}")
    else:
        raise InputError(f"{path}: the line 'map', after which the rows of a MovingAI map follow, is missing")
    grid: list[str] = []
    for number, line in lines:
        if odd := _NOT_TERRAIN.search(line.upper()):
            raise InputError(
                f"{path}:{number}: {odd[0]!r} is no terrain. Free cells are . G S, and blocked are @ O T W"
            )
        if len(line) != size["width"]:
            raise InputError(f"{path}:{number}: this row has {len(line):,} cells, and the width is {size['width']}")
        if len(grid) == size["height"]:
            raise InputError(f"{path}:{number}: there are more rows than the height of {size['height']}")
        grid.append(line.upper())
    if len(grid) < size["height"]:
        raise InputError(f"{path}: the file ends after {len(grid)} rows, and the height is {size['height']}")
    return grid


def _read_trips(path: Path) -> list[_Trip]:
    trips: list[_Trip] = []
    for number, line in _lines(path):
        if not trips and line.lower().startswith("version"):
            if not re.fullmatch(r"1([.,]0*)?", line[7:].strip()):
                raise InputError(f"{path}:{number}: this sbc-gym reads 'version 1' of .scen files, not {line[:40]!r}")
            continue
        head = line.rsplit(maxsplit=7)[0]
        named, row = re.fullmatch(r"\d+\s+(\S.*)", head), _ROW.fullmatch(line, len(head))
        if not (named and row):
            raise InputError(
                f"{path}:{number}: expected bucket, map, width, height, start x, start y, goal x, goal y and length, "
                f"with tabs between them, got {line[:60]!r}"
            )
        width, height, x, y, to_x, to_y = map(int, row.groups()[:6])
        length, name = float(row[7].replace(",", ".")), named[1].strip('"')
        trips.append(_Trip(number, name, (width, height), (x, y), (to_x, to_y), min(length, MAX_SIDE**2)))
    if not trips:
        raise InputError(f"{path}: there is no row with a start and a goal")
    return trips


def _map_of(scen: Path, name: str) -> Path:
    """The benchmarks keep a map beside its scenarios, or one folder up, or in a folder of maps there."""
    written, here = PureWindowsPath(name), scen.absolute().parent
    folders = here, here.parent, here / "maps", *(here.parent / each for each in ("maps", "map", "mapf-map"))
    paths = [here / written.as_posix(), *(folder / written.name for folder in folders), scen.with_suffix("")]
    for path in [*paths, scen.with_suffix(".map")] if len(name) < 200 else []:
        if path.suffix.lower() == ".map" and path.is_file():
            return path
    raise InputError(f"{scen}: its map, {name[:80]}, was not found. Put that .map file in the same folder")


def _scen_of(path: Path) -> Path:
    own = re.compile(rf"{re.escape(path.stem)}(\.map|[-_].*)?\.scen", re.IGNORECASE)
    found = sorted(each for each in path.parent.iterdir() if own.fullmatch(each.name))
    found = [each for each in found if each.stem in (path.stem, path.name)] or [
        each for each in found if PureWindowsPath(_read_trips(each)[0].map).name == path.name
    ]
    if len(found) != 1:
        there = f"{len(found)} are beside it, such as {found[0].name}" if found else "none is beside it"
        raise InputError(f"{path}: a map takes its starts and goals from a .scen file, and {there}. Give the .scen")
    return found[0]


def _choose(scen: Path, trips: list[_Trip], drones: Any) -> list[_Trip]:
    if drones is None and len(trips) > WHOLE_TEAM:
        raise InputError(f"{scen} lists {len(trips):,} drones. Say how many of the first to fly, as in --drones 32")
    if drones is not None and not (isinstance(drones, int) and 1 <= drones <= len(trips)):
        raise InputError(f"{scen} lists {len(trips):,} drones, so a team of {drones!r:.20} cannot be taken from it")
    return trips[:drones]


def _check_trips(scen: Path, trips: list[_Trip], path: Path, grid: list[str]) -> None:
    size, taken = (len(grid[0]), len(grid)), dict[tuple[str, int, int], int]()
    for trip in trips:
        where = f"{scen}:{trip.line}"
        if trip.map != trips[0].map:
            raise InputError(f"{where}: this row is on the map {trip.map[:80]}, and the first on {trips[0].map[:80]}")
        if trip.size != size:
            raise InputError(
                "{}: this row is for a map of {} by {}, and {} is {} by {}".format(where, *trip.size, path, *size)
            )
        for end, (x, y) in (("start", trip.start), ("goal", trip.goal)):
            if x >= size[0] or y >= size[1]:
                raise InputError(f"{where}: the {end} ({x}, {y}) is outside the map, whose cells count from 0")
            if _BLOCKED.match(grid[y][x]):
                raise InputError(f"{where}: the {end} ({x}, {y}) is a blocked cell of {path}")
            if (first := taken.setdefault((end, x, y), trip.line)) != trip.line:
                raise InputError(f"{where}: the {end} ({x}, {y}) is that of line {first} too. Fly fewer, with --drones")


def _rectangles(grid: list[str]) -> Iterator[tuple[int, int, int, int]]:
    """(left, right, top, bottom) of boxes that cover the blocked cells: runs of a row, joined with equal ones below."""
    growing: dict[tuple[int, int], int] = {}
    for number, row in enumerate([*grid, ""]):
        runs = {run.span(): growing.pop(run.span(), number) for run in _BLOCKED.finditer(row)}
        yield from ((*span, top, number) for span, top in growing.items())
        growing = runs

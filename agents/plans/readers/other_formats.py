"""Formats that are known and not read, each with what to export instead."""

import re
from collections.abc import Collection
from pathlib import PurePath

from shields.common import InputError

_CSV = "a CSV file with the columns t,x,y,z, and id for several drones"
_LOCAL = f"Convert it to metres from a local origin, and save {_CSV}"
_SKYBRUSH = "Export the show from Skybrush Studio as zipped CSV files, and give that .zip"
_COMPILED_SHOW = ("a compiled Skybrush show (.skyc)", _SKYBRUSH)
_MOVING_AI = ("a MovingAI benchmark file", "Give its .scen file as the scenario, in place of a plan")
_MISSION = ("a MAVLink mission in latitude and longitude", _LOCAL)
_JSON = ("a JSON file", f"Save it as CSV: {_CSV}")

_BY_SUFFIX = {
    suffix: words
    for suffixes, words in {
        ".skyc": _COMPILED_SHOW,
        ".dac .vviz .path .path3 .essp": ("a drone show for other software", _SKYBRUSH),
        ".blend .fbx .glb .gltf .abc .bvh": ("a 3D animation", f"Export {_CSV}, or Skybrush's zipped CSV files"),
        ".xlsx .xlsm .xls .ods .numbers": ("a spreadsheet", "Open it and save it as CSV"),
        ".json": _JSON,
        ".yaml .yml": ("a YAML file", f"Give a scenario without --plan, and save a plan as {_CSV}"),
        ".py": ("a Python file", "Name its function, as in plan.py:position"),
        ".mat": ("a MATLAB file", f"With writetable, save {_CSV}"),
        ".pkl .pickle .pt": ("a pickle, which could run code", "Save the arrays time and position with numpy.savez"),
        ".h5 .hdf5 .parquet .feather": ("a binary table", f"Save {_CSV}"),
        ".bag .mcap .db3": ("a ROS bag", f"Export its poses as a TUM trajectory, or as {_CSV}"),
        ".ulg": ("a PX4 log", "Export vehicle_local_position with ulog2csv, name its time t[us], and give --axes ned"),
        ".tlog": ("a MAVLink telemetry log", f"Export its local positions as {_CSV}, and give --axes ned"),
        ".plan .waypoints .mission": _MISSION,
        ".kml .kmz .gpx .geojson": ("a geographic track", _LOCAL),
        ".c3d .tak": ("a motion-capture recording", f"Export its rigid bodies as {_CSV}"),
        ".map .scen": _MOVING_AI,
        ".7z .rar .tar .gz .tgz .bz2 .xz": ("an archive other than zip", "Unpack it, and give the file or folder"),
    }.items()
    for suffix in suffixes.split()
}
_BY_START = {r"QGC WPL": _MISSION, r"type octile|version 1\S*\s+\d+\s+\S+\.map": _MOVING_AI, r'\[?\s*\{\s*"': _JSON}
_BY_KEYS = {
    ("schedule",): ("a libMultiRobotPlanning schedule", f"Save its steps as {_CSV}"),
    ("agents", "map"): ("a libMultiRobotPlanning problem", "Write it as a scenario, or as MovingAI .map and .scen"),
    ("result",): ("a db-CBS or Dynobench result", f"Save its states as {_CSV}"),
    ("states", "actions"): ("a Dynobench trajectory", f"Save its states as {_CSV}"),
    ("environment", "robots"): ("a db-CBS or Dynobench problem", "Write it as a scenario"),
    ("joint_names", "points"): ("a ROS trajectory message", f"Save its points as {_CSV}"),
    ("header", "poses"): ("a ROS path message", f"Save its poses as {_CSV}"),
    ("waypoints",): ("another planner's list of waypoints", f"Save them as {_CSV}"),
    ("trajectories",): ("another planner's trajectories", f"Save them as {_CSV}"),
    ("trajectory",): ("another planner's trajectory", f"Save it as {_CSV}"),
}


def refuse_by_name(path: PurePath) -> None:
    """Raise `InputError` if a file's name shows a known format that is not read."""
    _refuse(path, _BY_SUFFIX.get(path.suffix.lower()))


def refuse_by_text(path: PurePath, text: str) -> None:
    """Raise `InputError` if a text file's first words, or its keys as YAML, show such a format."""
    head = text[:200].lstrip()
    _refuse(path, next((words for start, words in _BY_START.items() if re.match(start, head)), None))
    if path.suffix.lower() in (".yaml", ".yml"):
        refuse_by_keys(path, re.findall(r"^(\w+) *:", text, re.MULTILINE))


def refuse_by_keys(path: PurePath, keys: Collection[str]) -> None:
    """Raise `InputError` if a YAML file's top-level `keys` are those of another planner, and not of a scenario."""
    found = {key.lower() for key in keys}
    if "task" not in found:
        _refuse(path, next((words for needed, words in _BY_KEYS.items() if found.issuperset(needed)), None))


def refuse_by_members(path: PurePath, names: Collection[str]) -> None:
    """Raise `InputError` if the files in an archive show such a format."""
    if any(PurePath(name).name == "show.json" for name in names):
        _refuse(path, _COMPILED_SHOW)
    if "policy.pth" in names:
        _refuse(path, ("a Stable-Baselines3 checkpoint", "Give it with --policy"))


def _refuse(path: PurePath, words: tuple[str, str] | None) -> None:
    if words:
        raise InputError(f"{path}: this is {words[0]}, which is not read here. {words[1]}")

"""Plans on disk: files, folders of files, and folders of segments."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from agents.plans.min_snap import join, trace
from agents.plans.plan import Trajectory
from agents.plans.readers.arrays import read_array_file
from agents.plans.readers.columns import natural
from agents.plans.readers.csv_file import read_csv
from agents.plans.readers.interpolation import to_trajectories
from agents.plans.readers.limits import MAX_BYTES, MAX_FILES, check_size
from agents.plans.readers.tracks import Part, largest_jump
from shields.common import InputError

_ARRAYS = (".npy", ".npz")
_SUFFIXES = ((".csv", ".tsv"), _ARRAYS, (".txt", ".dat"))
"""A folder's plan is its files of the first kind that it has, so a README.txt beside CSV files is left alone."""
_NOT_PLANS = (".xlsx", ".xls", ".ods", ".json", ".yaml", ".yml", ".py", ".mat", ".pkl", ".zip")


def read_paths(name: str, paths: list[Path], times: ArrayLike | None, notes: list[str]) -> list[Trajectory]:
    """One path is a file or the team's folder. Of several, each is a file or one drone's folder of segments."""
    try:
        team_folder = len(paths) == 1 and paths[0].is_dir()
        paths = _members(paths[0], notes) if team_folder else paths
        check_size(name, len(paths))
        folders = {path: _segments(path, notes) for path in paths if path.is_dir()}
        files = [file for path in paths for file in folders.get(path, [path])]
        size = sum(file.stat().st_size for file in files if file.is_file())
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{name}: cannot be read: {error}") from None
    if size > MAX_BYTES:
        raise InputError(f"{name}: the plan has {size:,} bytes, over the limit of {MAX_BYTES:,}")
    if len(files) > MAX_FILES:
        raise InputError(f"{name}: the plan has {len(files):,} files, over the limit of {MAX_FILES:,}")
    sequences = _sequences(folders, notes)
    parts: list[Part] = []
    for path in paths:
        parts += [sequences[path]] if path in sequences else _read_file(path, times, notes)
        check_size(name, len(parts))
    trajectories = to_trajectories(name, parts, notes)
    if team_folder and len(paths) > 1:
        order = [path.name for path in paths]
        notes.append(
            f"Drones are in this order: {', '.join(order if len(order) <= 12 else [*order[:11], '…', order[-1]])}."
        )
        if not folders and all(path.stem.isdecimal() for path in paths) and not largest_jump(*_joints(trajectories)):
            notes.append(
                "Each file starts where the one before ends, but each is flown by its own drone. "
                "To fly them in sequence, put them in a folder inside this one."
            )
    return trajectories


def _read_file(path: Path, times: ArrayLike | None, notes: list[str]) -> list[Part]:
    if path.suffix.lower() in _ARRAYS:
        return read_array_file(path, times, notes)
    if path.suffix.lower() in _NOT_PLANS:
        hint = "name its function, as in plan.py:position" if path.suffix == ".py" else "save it as CSV"
        raise InputError(f"{path}: a {path.suffix} file is not read as a plan; {hint}")
    return read_csv(path, notes)


def _members(folder: Path, notes: list[str]) -> list[Path]:
    """A folder's plan files in natural order or, if it has none, its folders."""
    entries = [each for each in folder.iterdir() if not each.name.startswith((".", "~$", "__"))]
    folders = {each for each in entries if each.is_dir()}
    kinds = [[each for each in entries if each.suffix.lower() in kind and each not in folders] for kind in _SUFFIXES]
    members = kinds[0] or kinds[1] or list(folders) or kinds[2]
    if not members:
        raise InputError(f"{folder}: the folder has no plan files (.csv, .tsv, .txt, .dat, .npy or .npz)")
    if skipped := sorted(each.name for each in folders.union(*kinds) - set(members)):
        notes.append(f"{folder}: not read: {', '.join(skipped[:12])}{', …' * (len(skipped) > 12)}.")
    return sorted(members, key=lambda each: natural(each.name if each in folders else each.stem))


def _segments(folder: Path, notes: list[str]) -> list[Path]:
    files = _members(folder, notes)
    if files[0].is_dir():
        raise InputError(f"{folder}: a drone's folder must hold its segment files, not more folders")
    return files


def _sequences(folders: dict[Path, list[Path]], notes: list[str]) -> dict[Path, Trajectory]:
    """Each folder's segments, flown one straight after another."""
    sequences = {}
    lengths = []
    for folder, files in folders.items():
        segments = []
        for file in files:
            parts = _read_file(file, None, notes)
            if len(parts) > 1:
                raise InputError(f"{file}: a segment is for one drone, and this file has {len(parts)}")
            segments += to_trajectories(str(file), parts, notes)
        check_size(str(folder), 1, sum(segment.durations.sum() for segment in segments))
        if len(segments) > 1 and (jump := largest_jump(*_joints(segments))):
            index, count, size = jump
            others = f", the largest of {count} such jumps" if count > 1 else ""
            notes.append(f"{files[index + 1]}: {size} from the end of {files[index].name}{others}.")
        sequences[folder] = join(segments)
        lengths.append(tuple(round(segment.durations.sum(), 2) for segment in segments))
    if folders:
        notes.append("Each folder is taken to be one drone, which flies its files one after another, in natural order.")
    if len(set(lengths)) > 1:
        notes.append("The drones' segments differ in number or duration, and no drone waits for another between them.")
    return sequences


def _joints(trajectories: list[Trajectory]) -> tuple[np.ndarray, np.ndarray]:
    """The states (joints, 5, 3) before and after each joint, if these were flown in turn."""
    states = [trace(each, 2) for each in trajectories]
    return np.array([each[-1, -1] for each in states[:-1]]), np.array([each[0, 0] for each in states[1:]])

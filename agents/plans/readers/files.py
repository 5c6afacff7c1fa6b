"""Plans on disk: files, archives, folders of files, and folders of segments."""

from pathlib import Path, PurePosixPath

import numpy as np
from numpy.typing import ArrayLike

from agents.plans.min_snap import join, trace
from agents.plans.plan import Trajectory
from agents.plans.readers.archives import unpack
from agents.plans.readers.arrays import read_array_file
from agents.plans.readers.columns import natural
from agents.plans.readers.context import Context
from agents.plans.readers.csv_file import read_csv
from agents.plans.readers.delimited_text import read_table
from agents.plans.readers.interpolation import to_trajectories
from agents.plans.readers.limits import MAX_BYTES, MAX_FILES, check_size
from agents.plans.readers.other_formats import refuse_by_members, refuse_by_name, refuse_by_text
from agents.plans.readers.tracks import Part, largest_jump
from agents.system.text import as_text, read_bytes, read_text
from shields.common import InputError

_ARRAYS = (".npy", ".npz")
_SUFFIXES = ((".csv", ".tsv", ".tum"), _ARRAYS, (".txt", ".dat"))
"""A folder's plan is its files of the first kind that it has, so a README.txt beside CSV files is left alone."""
PLAN_SUFFIXES = (*_SUFFIXES[0], *_SUFFIXES[1], *_SUFFIXES[2], ".zip")
_MOST_NAMED = 12


def read_paths(name: str, paths: list[Path], times: ArrayLike | None, context: Context) -> list[Trajectory]:
    """One path is a file or the team's folder. Of several, each is a file or one drone's folder of segments."""
    notes = context.notes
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
    context.room = MAX_BYTES - size
    sequences = _sequences(folders, context)
    parts: list[Part] = []
    for path in paths:
        parts += [sequences[path]] if path in sequences else _read_file(path, times, context)
        check_size(name, len(parts))
    trajectories = to_trajectories(name, parts, context)
    if team_folder and len(paths) > 1:
        notes.append(f"Drones are in this order: {_some([path.name for path in paths])}.")
        if not folders and all(path.stem.isdecimal() for path in paths) and not largest_jump(*_joints(trajectories)):
            notes.append(
                "Each file starts where the one before ends, but each is flown by its own drone. "
                "To fly them in sequence, put them in a folder inside this one."
            )
    return trajectories


def _read_file(path: Path, times: ArrayLike | None, context: Context) -> list[Part]:
    suffix = path.suffix.lower()
    if suffix in (".yaml", ".yml") and path.is_file():
        refuse_by_text(path, read_text(path, MAX_BYTES))
    refuse_by_name(path)
    content = read_bytes(path, MAX_BYTES)
    if suffix != ".zip" and not content.startswith(b"PK\x03\x04" if suffix not in _ARRAYS else b"PK"):
        if suffix in _ARRAYS:
            return context.applied(read_array_file(path, {"position": content}, times, context))
        return _read_text(path, content, context)
    files = unpack(path, content, context.room + len(content))
    context.room -= sum(map(len, files.values())) - len(content)
    if suffix in _ARRAYS:
        return context.applied(read_array_file(path, files, times, context))
    return _read_archive(path, files, context)


def _read_text(path: Path, content: bytes, context: Context) -> list[Part]:
    text = as_text(content, path)
    refuse_by_text(path, text)
    return context.applied(read_csv(read_table(path, text), context))


def _read_archive(path: Path, files: dict[str, bytes], context: Context) -> list[Part]:
    """A zip of one table a drone, as Skybrush exports a show."""
    refuse_by_members(path, files)
    names = [PurePosixPath(name) for name in files]
    tables, _, texts = ([name for name in names if name.suffix.lower() in kind] for kind in _SUFFIXES)
    members = sorted(tables or texts, key=lambda name: natural(name.stem))
    if not members:
        raise InputError(f"{path}: the archive has no CSV files. A plan's archive holds one for each drone")
    if len({name.parent for name in members}) > 1:
        raise InputError(f"{path}: the archive has plan files in several folders. Unpack it, and give one folder")
    check_size(str(path), len(members))
    if skipped := sorted(map(str, set(names) - set(members))):
        context.notes.append(f"{path}: not read: {_some(skipped)}.")
    if len(members) > 1:
        context.notes.append(f"Drones are in this order: {_some([name.name for name in members])}.")
    contents, parts = dict(zip(names, files.values(), strict=True)), []
    for name in members:
        parts += _read_text(Path(f"{path}/{name}"), contents[name], context)
        check_size(str(path), len(parts))
    return parts


def _some(names: list[str]) -> str:
    return ", ".join(names if len(names) <= _MOST_NAMED else [*names[: _MOST_NAMED - 1], "…", names[-1]])


def _members(folder: Path, notes: list[str]) -> list[Path]:
    """A folder's plan files in natural order or, if it has none, its folders."""
    entries = [each for each in folder.iterdir() if not each.name.startswith((".", "~$", "__"))]
    folders = {each for each in entries if each.is_dir()}
    kinds = [[each for each in entries if each.suffix.lower() in kind and each not in folders] for kind in _SUFFIXES]
    members = kinds[0] or kinds[1] or list(folders) or kinds[2]
    if not members:
        raise InputError(f"{folder}: the folder has no plan files (.csv, .tsv, .tum, .txt, .dat, .npy or .npz)")
    if skipped := sorted(each.name for each in folders.union(*kinds) - set(members)):
        notes.append(f"{folder}: not read: {_some(skipped)}.")
    return sorted(members, key=lambda each: natural(each.name if each in folders else each.stem))


def _segments(folder: Path, notes: list[str]) -> list[Path]:
    files = _members(folder, notes)
    if files[0].is_dir():
        raise InputError(f"{folder}: a drone's folder must hold its segment files, not more folders")
    return files


def _sequences(folders: dict[Path, list[Path]], context: Context) -> dict[Path, Trajectory]:
    """Each folder's segments, flown one straight after another."""
    sequences, lengths, notes = {}, [], context.notes
    for folder, files in folders.items():
        segments = []
        for file in files:
            parts = _read_file(file, None, context)
            if len(parts) > 1:
                raise InputError(f"{file}: a segment is for one drone, and this file has {len(parts)}")
            segments += to_trajectories(str(file), parts, context)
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

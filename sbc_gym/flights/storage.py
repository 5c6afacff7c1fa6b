"""A flight's folder: `flight.npz` and `summary.json`, or the journal of a flight that was cut short."""

import json
import zipfile
from dataclasses import asdict
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from agents.system.atomic import atomic, write_text
from sbc_gym.flights.flight import SAMPLED, Flight, frame_type
from sbc_gym.flights.journal import HEADER, read_journal
from shields import InputError

FORMAT = 1
MAX_BYTES = 8 * 2**30
"""Of a flight's arrays, unpacked."""
_ABOUT = ("settings", "seed", "faults", "notes", "hardware", "score", "score_name", "must_arrive", "teams")
_OPTIONAL = ("planned", "phase", "tick_time", "movers", "goal_track", "body_margin", "policy_seconds")


def save_flight(flight: Flight, folder: Path) -> None:
    """Write a flight's two files into `folder`, each atomically."""
    about = {name: getattr(flight, name) for name in _ABOUT if getattr(flight, name) is not None}
    arrays: dict[str, Any] = {
        name: getattr(flight, name) for name in _shapes(0, 0) if getattr(flight, name) is not None
    }
    with atomic(folder / "flight.npz") as scratch:
        np.savez_compressed(scratch, format=FORMAT, about=json.dumps(about), **arrays)
    write_json(folder / "summary.json", {"format": FORMAT} | asdict(flight.summary) | about)


def write_json(path: Path, data: dict[str, Any]) -> None:
    """Strict JSON, in which a figure that is infinite or NaN is null."""
    write_text(path, json.dumps(_finite(data), indent=2, allow_nan=False) + "\n")


def load_flight(path: str | Path) -> Flight:
    """Read a flight that `sbc-gym run`, `evaluate` or `fly` stored.

    Args:
        path: Its folder, or its `flight.npz`. The journal of a killed `fly` is read as far as it got.

    Raises:
        InputError: The file is missing, damaged, too large or of a later format.
    """
    path = Path(path)
    file = path / "flight.npz" if path.is_dir() else path
    if not file.is_file() and (path / HEADER).is_file():
        file = path / HEADER
    if not file.is_file():
        raise InputError(f"{file}: no such file. Give the folder that `sbc-gym run` or `sbc-gym fly` wrote")
    try:
        flight = read_journal(file.parent) if file.name == HEADER else _read(file)
        _ = flight.rules  # Bad settings are reported here, with the file's name.
        return flight
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except Exception as error:  # Zip, zlib, NumPy and JSON each have several ways to refuse a damaged file.
        raise InputError(f"{file}: not a readable flight ({type(error).__name__}: {error})") from None


def _read(file: Path) -> Flight:
    with zipfile.ZipFile(file) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise InputError(f"it unpacks to more than the limit of {MAX_BYTES // 2**30} GiB")
    with np.load(file, allow_pickle=False) as stored:
        arrays = dict(stored)
    if int(arrays.get("format", 0)) != FORMAT:
        raise InputError(f"it has format {arrays.get('format', 'none')}, and this sbc-gym reads format {FORMAT}")
    if missing := {"about", *_shapes(0, 0)} - {*_OPTIONAL, *arrays}:
        raise InputError(f"it lacks {', '.join(sorted(missing))}")
    about, kept = json.loads(str(arrays["about"])), dict[str, Any]()
    movers = len(about["settings"].get("movers", ()))
    if movers and "movers" not in arrays:
        raise InputError("its scenario has movers, but it lacks their array")
    for name, shape in _shapes(len(arrays["time"]), len(arrays["goals"]), movers).items():
        if name in arrays:
            if arrays[name].shape != shape or arrays[name].dtype.kind not in "if":
                raise InputError(f"{name} should be numbers of shape {shape}, but has shape {arrays[name].shape}")
            kept[name] = arrays[name].astype(int if name in ("causes", "touching", "phase") else float, copy=False)
    words: dict[str, Any] = {name: tuple(map(str, about.get(name, ()))) for name in ("faults", "notes", "teams")}
    if about.get("score") is not None:
        words |= {"score": float(about["score"]), "score_name": str(about["score_name"])}
        words["must_arrive"] = bool(about.get("must_arrive"))
    if (about.get("hardware") is None) != ("phase" not in kept):
        raise InputError("a flight through cflib has both `hardware` and `phase`, and this has one of them")
    return Flight(settings=about["settings"], seed=int(about["seed"]), hardware=about.get("hardware"), **kept, **words)


def _shapes(samples: int, drones: int, movers: int = 0) -> dict[str, tuple[int, ...]]:
    frame = frame_type(drones, hardware=True, movers=movers)
    shapes = {name: (samples - 1, *frame[name].shape) for name in frame.names or ()}
    shapes |= {name: (samples, *frame[name].shape) for name in SAMPLED}
    return shapes | {"time": (samples,), "goals": (drones, 3), "planned": (samples, drones, 3)}


def _finite(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not isfinite(data) else data

"""Reading a motion capture system, or a user's function, in a process of its own."""

import re
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from math import inf
from multiprocessing.connection import Connection
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from agents.system.callables import load_callable
from sbc_gym.hardware.user_code import START_SECONDS, Failure, UserProcess
from shields import PERIOD, InputError
from shields.common import require, unknown

SYSTEMS: dict[str, tuple[str, ...]] = {
    "vicon": (),
    "optitrack": ("interface_ip",),
    "qualisys": (),
    "vrpn": (),
    "mock": ("rigid_bodies", "frequency"),
}
"""The systems of the `motioncapture` package that an address may name, each with the options that may follow a `?`."""
_PORT_OPTIONS = {"optitrack": "port_command", "qualisys": "port"}
"""The other systems take the port as part of the host's name."""
CONNECT_SECONDS = 20.0
"""For a system's first frame. Vicon's client would try for ever."""
_NAMES_SHOWN = 20


class Frame(NamedTuple):
    """What motion capture saw at one moment."""

    poses: dict[str, list[float]]
    """By name: x, y, z in metres, which a quaternion x, y, z, w may follow. Hidden bodies are left out."""
    age: float | None = None
    """Seconds from the exposure until `stamp`, if the source tells."""
    stamp: float | None = None
    """When the source gave the frame, by `time.monotonic`. None is now."""
    others: tuple[str, ...] = ()
    """The names of some bodies that nobody asked for."""


def system_of(source: str) -> tuple[str, dict[str, str]] | None:
    """The arguments of `motioncapture.connect` for an address such as `vicon://HOST`, or None for a function's name.

    Raises:
        InputError: The address is wrong.
        MissingExtraError: The package is not installed.
    """
    if not re.match(r"\s*\w+://", source):
        return None
    try:
        address = urlsplit(source.strip())
        port, options = address.port, dict(parse_qsl(address.query, strict_parsing=True, keep_blank_values=True))
        if address.scheme not in SYSTEMS:
            raise ValueError(unknown("system", source.split(":")[0].strip(), SYSTEMS))
        if extra := [name for name in options if name not in SYSTEMS[address.scheme]]:
            raise ValueError(f"{address.scheme} has no option '{extra[0]}'")
        hostless = not address.hostname and address.scheme != "mock"
        if hostless or address.path.strip("/") or address.username or address.fragment:
            raise ValueError(f"write {address.scheme}://HOST or {address.scheme}://HOST:PORT")
    except ValueError as error:
        raise InputError(f"--mocap {source:.80}: {error}") from None
    require("motioncapture", "mocap")
    if port is not None and address.scheme in _PORT_OPTIONS:
        return address.scheme, options | {"hostname": address.hostname or "", _PORT_OPTIONS[address.scheme]: str(port)}
    return address.scheme, options | {"hostname": address.netloc}


class FrameReader:
    """Gives `take` at most 50 frames a second from `source`, from a thread, and `fail` the reason if they end.

    Args:
        source: A system's address, or `module:function`. The function is given `names`, and yields a mapping from
            names to poses for each frame, or that and its age in seconds.
        names: Of the bodies that are wanted.

    Raises:
        InputError: No first frame came.
    """

    def __init__(
        self, source: str, names: Sequence[str], take: Callable[[Frame], None], fail: Callable[[str], None]
    ) -> None:
        system = system_of(source)
        self._what = f"motion capture at {source.split('?')[0]}" if system else "the motion capture hook"
        self._worker = UserProcess(self._what, _serve, system or source, list(names))
        self._worker.first(CONNECT_SECONDS if system else START_SECONDS)
        threading.Thread(target=self._read, args=(take, fail), name="mocap", daemon=True).start()

    def close(self) -> None:
        """End the process."""
        self._worker.close()

    def _read(self, take: Callable[[Frame], None], fail: Callable[[str], None]) -> None:
        while not isinstance(frame := self._worker.receive(), Failure):
            take(frame)
        fail(f"{self._what} {frame}")


def usable_poses(poses: Mapping[str, Any], names: Iterable[str]) -> dict[str, list[float]]:
    """The poses of `names` that are measurements. Some systems give a hidden body as NaN, and some as all zeros."""
    usable = {}
    for name in filter(poses.__contains__, names):
        if (pose := np.asarray(poses[name], dtype=float)).shape not in ((3,), (7,)):
            raise InputError(f"a pose is 3 or 7 numbers, but that of {name} has the shape {pose.shape}")
        if np.isfinite(pose).all() and pose.any() and (len(pose) == 3 or pose[3:].any()):
            usable[name] = pose.tolist()
    return usable


def _serve(pipe: Connection, source: str | tuple[str, dict[str, str]], names: list[str]) -> None:
    due = 0.0
    for frame in load_callable(source)(list(names)) if isinstance(source, str) else _system_frames(*source):
        if (now := time.monotonic()) < due:
            continue  # The radio has room for one pose a period.
        due = max(due + PERIOD, now)
        poses, age = frame if isinstance(frame, tuple) else (frame, None)
        if age is not None and not 0 <= (age := float(age)) < inf:
            raise InputError(f"a frame's age is 0 or more seconds, not {age}")
        others = tuple(str(name) for name in poses if name not in names)[:_NAMES_SHOWN]
        pipe.send(Frame(usable_poses(poses, names), age, now, others))
    pipe.send(Failure("stopped yielding frames"))


def _system_frames(kind: str, options: dict[str, str]) -> Iterator[dict[str, list[float]]]:
    """The package's Python binding gives neither a frame's latency nor its timestamp."""
    system = require("motioncapture", "mocap").connect(kind, options)
    while True:
        system.waitForNextFrame()
        bodies = system.rigidBodies.items()
        yield {name: [*body.position, *(getattr(body.rotation, part) for part in "xyzw")] for name, body in bodies}

"""Forwarding motion capture from a user's function to the drones' estimators."""

import threading
import time
from collections.abc import Sequence
from math import inf
from multiprocessing.connection import Connection

import numpy as np

from agents.system.callables import load_callable
from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.link import Link
from sbc_gym.hardware.user_code import Failure, UserProcess
from shields import PERIOD, InputError
from shields.common import Floats


class Mocap:
    """`hook` names a function that takes the drones' names and yields `{name: pose}` for each frame.

    A pose is x, y, z in metres, which a quaternion x, y, z, w may follow. A hidden drone is left out, NaN or zeros.
    """

    def __init__(self, hook: str, names: Sequence[str], clock: Clock) -> None:
        self.seen = [-inf] * len(names)
        """When each drone's last pose came."""
        self.frames, self.failure = 0, ""
        self._clock = clock
        self._links: Sequence[Link] = ()
        self._worker = UserProcess("the motion capture hook", _serve, hook, list(names))

    def start(self) -> None:
        """Wait for the first frame, and keep reading so that no old one is ever sent."""
        self._worker.first()
        threading.Thread(target=self._forward, name="mocap", daemon=True).start()

    def send_to(self, links: Sequence[Link]) -> None:
        self._links = links

    def close(self) -> None:
        self._worker.close()

    def _forward(self) -> None:
        while not isinstance(poses := self._worker.receive(), Failure):
            for drone, pose in poses.items() if self._links else ():
                self._links[drone].send_pose(pose)
                self.seen[drone] = self._clock.now()
            self.frames += 1
        self.failure = f"the hook {poses}"


def _serve(pipe: Connection, hook: str, names: list[str]) -> None:
    due = 0.0
    for frame in load_callable(hook)(list(names)):
        if (now := time.monotonic()) < due:
            continue  # The radio has room for one pose a period.
        due = max(due + PERIOD, now)
        poses = {drone: np.asarray(frame[name], dtype=float) for drone, name in enumerate(names) if name in frame}
        for drone, pose in poses.items():
            if pose.shape not in ((3,), (7,)):
                raise InputError(f"a pose is 3 or 7 numbers, but that of {names[drone]} has the shape {pose.shape}")
        pipe.send({drone: pose.tolist() for drone, pose in poses.items() if _usable(pose)})
    pipe.send(Failure("stopped yielding frames"))


def _usable(pose: Floats) -> bool:
    """Some systems give a hidden body as all zeros, which the drone's filter would take for a measurement."""
    return bool(np.isfinite(pose).all() and pose.any() and (len(pose) == 3 or pose[3:].any()))

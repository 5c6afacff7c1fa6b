"""A PyBullet connection with the floor, obstacles and drones loaded."""

import os
import sys
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from shields.space.obstacles import Obstacle

URDF = Path(__file__).with_name("crazyflie.urdf")
OUTLINE_STEP = np.pi / 24
"""Radians between the corners of a shape that Bullet lacks. Its faces then lie within 0.5 % of its radii."""


@contextmanager
def _silenced() -> Iterator[None]:
    """Hide the banners that PyBullet prints from C."""
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:
            stream.flush()
    saved = os.dup(1), os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        for number, original in enumerate(saved, start=1):
            os.dup2(original, number)
            os.close(original)


with _silenced():
    import pybullet


class Client:
    """One world. `id` goes to every PyBullet call, so that many can live in a process."""

    def __init__(self, drones: int, obstacles: Sequence[Obstacle], *, gui: bool = False) -> None:
        with _silenced():
            self.id: int = pybullet.connect(pybullet.GUI if gui else pybullet.DIRECT)
        self.close = weakref.finalize(self, _disconnect, self.id)
        if gui:  # Drawing after every call would make loading crawl. The viewer turns it on again.
            for feature in (pybullet.COV_ENABLE_GUI, pybullet.COV_ENABLE_RENDERING):
                self.call("configureDebugVisualizer", feature, 0)
        flags = pybullet.URDF_USE_INERTIA_FROM_FILE | pybullet.URDF_IGNORE_VISUAL_SHAPES
        self.drones: list[int] = [
            # Maximal coordinates make a plain rigid body, which steps faster than a multibody of one link.
            self.call("loadURDF", str(URDF), (i, 0, -10), useMaximalCoordinates=True, flags=flags)
            for i in range(drones)
        ]
        self.obstacles = [self.add_solid(obstacle.packed) for obstacle in obstacles]

    def call(self, function: str, *arguments: Any, **keywords: Any) -> Any:
        """Call a PyBullet function, by name, in this world."""
        return getattr(pybullet, function)(*arguments, **keywords, physicsClientId=self.id)

    def add_solid(self, packed: Sequence[float]) -> int:
        """Add a body that nothing can move, in the form of an obstacle's `packed`. Returns its id."""
        (x, y, z), (disc, ball) = packed[3:6], packed[6:]
        size: dict[str, Any]
        if not (x or y or z or disc):
            kind, size = pybullet.GEOM_SPHERE, {"radius": ball}
        elif not (disc or ball):
            kind, size = pybullet.GEOM_BOX, {"halfExtents": (x, y, z)}
        elif not (x or y or ball):
            kind, size = pybullet.GEOM_CYLINDER, {"radius": disc, "height": 2 * z}
        else:
            kind, size = pybullet.GEOM_MESH, {"vertices": _outline((x, y, z), disc, ball).tolist()}
        shape = self.call("createCollisionShape", kind, **size)
        return self.call("createMultiBody", 0, shape, -1, packed[:3], useMaximalCoordinates=True)


def _outline(half: tuple[float, float, float], disc: float, ball: float) -> np.ndarray:
    """The farthest points, in many directions, of a box that is swept by a level disc and a ball."""
    bearing, rise = np.meshgrid(*((np.arange(count) + 0.5) * OUTLINE_STEP for count in (48, 24)))
    level = np.stack([np.cos(bearing), np.sin(bearing), np.zeros_like(rise)], axis=-1)
    direction = level * np.sin(rise)[..., None] + np.cos(rise)[..., None] * (0, 0, 1)
    return np.unique((np.sign(direction) * half + disc * level + ball * direction).reshape(-1, 3), axis=0)


def _disconnect(client: int) -> None:
    with suppress(pybullet.error), _silenced():  # The user may have closed the window.
        pybullet.disconnect(client)

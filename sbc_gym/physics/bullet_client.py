"""A PyBullet connection with the floor, obstacles and drones loaded."""

import os
import sys
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from shields.space.obstacles import Box, Obstacle, Sphere

URDF = Path(__file__).with_name("crazyflie.urdf")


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

    def __init__(self, drones: int, obstacles: Sequence[Obstacle], *, visible: bool = False, gui: bool = False) -> None:
        with _silenced():
            self.id: int = pybullet.connect(pybullet.GUI if gui else pybullet.DIRECT)
        self.close = weakref.finalize(self, _disconnect, self.id)
        if gui:  # Drawing after every call would make loading crawl. The viewer turns it on again.
            for feature in (pybullet.COV_ENABLE_GUI, pybullet.COV_ENABLE_RENDERING):
                self.call("configureDebugVisualizer", feature, 0)
        flags = pybullet.URDF_USE_INERTIA_FROM_FILE | (0 if visible else pybullet.URDF_IGNORE_VISUAL_SHAPES)
        self.drones: list[int] = [
            # Maximal coordinates make a plain rigid body, which steps faster than a multibody of one link.
            self.call("loadURDF", str(URDF), (i, 0, -10), useMaximalCoordinates=not visible, flags=flags)
            for i in range(drones)
        ]
        self.obstacles = [self._add(obstacle, visible) for obstacle in obstacles]

    def call(self, function: str, *arguments: Any, **keywords: Any) -> Any:
        return getattr(pybullet, function)(*arguments, **keywords, physicsClientId=self.id)

    def _add(self, obstacle: Obstacle, visible: bool) -> int:
        size: dict[str, Any]
        if isinstance(obstacle, Sphere):
            kind, size = pybullet.GEOM_SPHERE, {"radius": obstacle.radius}
        elif isinstance(obstacle, Box):
            kind, size = pybullet.GEOM_BOX, {"halfExtents": [side / 2 for side in obstacle.size]}
        else:
            kind, size = pybullet.GEOM_CYLINDER, {"radius": obstacle.radius, "height": obstacle.height}
        solid, look = self.call("createCollisionShape", kind, **size), -1
        if visible:
            size = {"length" if name == "height" else name: value for name, value in size.items()}
            look = self.call("createVisualShape", kind, rgbaColor=(0.55, 0.6, 0.55, 1), **size)
        return self.call("createMultiBody", 0, solid, look, obstacle.center, useMaximalCoordinates=not visible)


def _disconnect(client: int) -> None:
    with suppress(pybullet.error), _silenced():  # The user may have closed the window.
        pybullet.disconnect(client)

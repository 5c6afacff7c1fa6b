"""A scenario's movers: people and other things that move by themselves, and how they are simulated."""

from collections.abc import Sequence
from math import atan2, cos, pi, sin
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from shields import PERIOD, Arena
from shields.common import Floats, InputError, compiled, inlined
from shields.common.settings import NonNegative, Point, Settings
from shields.common.vectors import add, clamp, length, load, scale, store, sub, unit

MAX_MOVERS, MAX_WAYPOINTS = 256, 10_000
START_ROOM = 1.0
"""Metres between a wanderer's surface and the nearest drone at the start, if the arena has that much room."""
START_TRIES = 64
WEAVE, WEAVE_SECONDS = 1.0, (2.0, 8.0)
"""A wanderer turns at up to this many rad/s, in two waves whose periods are drawn from this range."""
TURN_BACK = 2.0
"""rad/s at which a wanderer that is about to leave the arena turns toward its middle."""
_FIRST, _END, _SPEED, _LOOPS, _WANDERS, _SIMULATED = range(6)
"""The columns of the table of routes. The first two bound a mover's rows in the table of waypoints."""


class MoverSettings(Settings):
    """One mover of a scenario: an upright cylinder, or with `height: 0` a ball. The defaults are a person."""

    radius: Annotated[float, Field(gt=0, le=100)] = 0.3
    """Metres."""
    height: Annotated[float, Field(ge=0, le=100)] = 1.8
    """Metres from bottom to top."""
    waypoints: Annotated[tuple[Point, ...], Field(max_length=MAX_WAYPOINTS)] = ()
    """Its centre starts at the first and goes straight to each of the others. `[x, y]` stands on the floor."""
    wander: bool = False
    """Weave about the arena at random, on the level, from the one waypoint or else from a random place on the floor."""
    speed: Annotated[NonNegative, Field(le=30)] = 1.0
    """m/s."""
    loop: bool = False
    """After the last waypoint, go back to the first and begin again, instead of stopping."""
    body: str | None = None
    """Its name in the motion capture system, from which `sbc-gym fly` takes its position."""

    @classmethod
    def _expand(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        keys = {str(key).strip().lower(): key for key in data}
        sizes = {name: data[keys[name]] for name in ("radius", "height") if name in keys}
        if "height" in sizes and sizes["height"] is None:  # As in `shields.Mover`, that is a ball.
            data, sizes = data | {keys["height"]: 0}, sizes | {"height": 0}
        points = data.get(keys.get("waypoints"))
        if isinstance(points, list | tuple | np.ndarray):
            radius, height = sizes.get("radius", 0.3), sizes.get("height", 1.8)
            z = (height / 2 or radius) if isinstance(height, int | float) else 0.0
            points = [[*each, z] if hasattr(each, "__len__") and len(each) == 2 else each for each in points]
            data = data | {keys["waypoints"]: points}
        return data

    @model_validator(mode="after")
    def _check_motion(self) -> Self:
        if not (self.waypoints or self.wander or self.body):
            raise ValueError("a mover needs `waypoints`, `wander: true`, or for `fly` a motion capture `body`")
        if self.wander and (len(self.waypoints) > 1 or self.loop):
            raise ValueError("a mover that wanders takes no `loop`, and at most one waypoint, which is its start")
        return self

    @property
    def solid(self) -> tuple[float, ...]:
        """The mover at its first waypoint, packed as an obstacle is."""
        shape = (self.height / 2, self.radius, 0.0) if self.height else (0.0, 0.0, self.radius)
        return (*self.waypoints[0], 0.0, 0.0, *shape)


class MoverMotion:
    """Moves the movers (worlds, movers, 8) of a batch, each of which is a centre, a velocity, a radius and a height.

    A mover with one waypoint keeps whatever velocity it has, which is zero unless the task sets it. Movers pass through
    obstacles and each other. With `measured`, those that name a `body` are left to the caller.
    """

    def __init__(self, settings: Sequence[MoverSettings], arena: Arena, worlds: int, measured: bool) -> None:
        self._simulated = {k: each for k, each in enumerate(settings) if not (measured and each.body)}
        for k, each in self._simulated.items():
            if not (each.waypoints or each.wander):
                raise InputError(f"movers[{k}] has only a `body`. To simulate it, give it `waypoints` or `wander`")
        self._corners = np.array([arena.low, arena.high])
        self._waypoints = np.array([point for each in settings for point in each.waypoints]).reshape(-1, 3)
        ends = np.cumsum([len(each.waypoints) for each in settings])
        rows = [(end - len(m.waypoints), end, m.speed, m.loop, m.wander) for m, end in zip(settings, ends, strict=True)]
        self._routes = np.array([(*row, k in self._simulated) for k, row in enumerate(rows)], dtype=float)
        self._progress = np.zeros((worlds, len(settings), 5))
        """The next waypoint's index, or a wanderer's heading followed by the phase and the rate of its two waves."""

    def begin(self, movers: Floats, world: int, drones: Floats, rng: np.random.Generator) -> None:
        """Put one world's movers at their starts. Wanderers with no waypoint keep away from `drones` (drones, 3)."""
        for k, each in self._simulated.items():
            start = each.waypoints[0] if each.waypoints else self._free_place(each, drones, rng)
            movers[world, k, :3], movers[world, k, 3:6], self._progress[world, k] = start, 0.0, self._routes[k, _FIRST]
            if each.wander:
                self._progress[world, k] = (*rng.uniform(0, 2 * pi, 3), *2 * pi / rng.uniform(*WEAVE_SECONDS, 2))
        part = slice(world, world + 1)
        _move(movers[part], self._progress[part], self._routes, self._waypoints, self._corners, 0.0)

    def advance(self, movers: Floats) -> None:
        """Move every mover on by a period, and give it its velocity for the next."""
        _move(movers, self._progress, self._routes, self._waypoints, self._corners, PERIOD)

    def _free_place(self, mover: MoverSettings, drones: Floats, rng: np.random.Generator) -> tuple[float, ...]:
        places = rng.uniform(self._corners[0, :2], self._corners[1, :2], (START_TRIES, 2))
        room = np.linalg.norm(places[:, None] - drones[:, :2], axis=-1).min(axis=1) - mover.radius
        return (*places[np.minimum(room, START_ROOM).argmax()], mover.height / 2 or mover.radius)


@compiled
def _move(movers: Floats, progress: Floats, routes: Floats, waypoints: Floats, corners: Floats, seconds: float) -> None:
    for w in range(len(movers)):
        rows = movers[w]
        for k in range(len(routes)):
            if not routes[k, _SIMULATED]:
                continue
            store(rows, k, 0, add(load(rows, k), scale(load(rows, k, 3), seconds)))
            if routes[k, _WANDERS]:
                _wander(rows, k, progress[w, k], routes[k, _SPEED], corners, seconds)
            elif routes[k, _END] - routes[k, _FIRST] > 1:
                _follow(rows, k, progress[w, k], routes, waypoints)


@inlined
def _follow(rows: Floats, k: int, progress: Floats, routes: Floats, waypoints: Floats) -> None:
    """Set the velocity that ends the period `speed × PERIOD` further along the waypoints."""
    first, end, target = int(routes[k, _FIRST]), int(routes[k, _END]), int(progress[0])
    place, left = load(rows, k), routes[k, _SPEED] * PERIOD
    for _ in range(end - first + 1):
        leg = sub(load(waypoints, target), place)
        if length(leg) > left:
            place = add(place, scale(unit(leg), left))
            break
        place, left = load(waypoints, target), left - length(leg)
        target = target + 1 if target + 1 < end else first if routes[k, _LOOPS] else target
    progress[0] = target
    store(rows, k, 3, scale(sub(place, load(rows, k)), 1 / PERIOD))


@inlined
def _wander(rows: Floats, k: int, progress: Floats, speed: float, corners: Floats, seconds: float) -> None:
    heading, turn_radius = progress[0], speed / TURN_BACK
    progress[1], progress[2] = progress[1] + progress[3] * seconds, progress[2] + progress[4] * seconds
    rate = WEAVE * (sin(progress[1]) + sin(progress[2])) / 2
    x, y = rows[k, 0] + turn_radius * cos(heading), rows[k, 1] + turn_radius * sin(heading)
    if not (corners[0, 0] < x < corners[1, 0] and corners[0, 1] < y < corners[1, 1]):
        home = atan2((corners[0, 1] + corners[1, 1]) / 2 - rows[k, 1], (corners[0, 0] + corners[1, 0]) / 2 - rows[k, 0])
        rate = clamp(((home - heading + pi) % (2 * pi) - pi) / PERIOD, -TURN_BACK, TURN_BACK)
    progress[0] = heading = heading + rate * seconds
    store(rows, k, 3, (speed * cos(heading), speed * sin(heading), 0.0))

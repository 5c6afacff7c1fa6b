"""The `fast` backend: many worlds in one compiled call."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from math import sqrt
from typing import Any

import numpy as np

from sbc_gym.physics.backend import Backend, World
from sbc_gym.physics.contacts import find_contacts, height_above_floor
from sbc_gym.physics.disturbances import begin_period, deliver
from sbc_gym.physics.forces import feel_wakes, wrench
from sbc_gym.physics.measure import end_period, measure
from sbc_gym.physics.settings import TOUCH_DISTANCE
from sbc_gym.physics.state import SUBSTEP, SUBSTEPS, Drone, Drones, axes_of
from shields.common import Floats, Vector, compiled, inlined
from shields.common.vectors import add, cross, dot, get, put, scale, sub
from shields.model.flatness import GRAVITY
from shields.space.region import Norm


class FastBackend(Backend):
    """Contacts are detected, but only the floor pushes back. Worlds are shared out among `threads`."""

    def __init__(self, world: World, worlds: int, drones: int, threads: int = 1) -> None:
        super().__init__(world, worlds, drones)
        self._shares = list(pairwise(np.linspace(0, worlds, min(threads, worlds) + 1).astype(int).tolist()))
        self._pool: ThreadPoolExecutor | None = None

    def step(self, setpoints: Floats, reference: Floats, snap: Floats) -> None:
        arguments = self.drones, setpoints, reference, snap, self._norm, self._solids
        jobs = []
        for share in self._shares[1:]:
            self._pool = self._pool or ThreadPoolExecutor(len(self._shares) - 1)
            jobs.append(self._pool.submit(_fly, *arguments, *share))
        _fly(*arguments, *self._shares[0])
        for job in jobs:
            job.result()

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()
            self._pool = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pool": None}


@compiled
def _fly(
    drones: Drones,
    setpoints: Floats,
    reference: Floats,
    snap: Floats,
    norm: Norm,
    solids: Floats,
    start: int,
    stop: int,
) -> None:
    for w in range(start, stop):
        team = drones[w]
        begin_period(drones, setpoints, w)
        for substep in range(SUBSTEPS):
            feel_wakes(team)
            for i in range(len(team)):
                deliver(team[i], substep)
                force, torque = wrench(team[i], axes_of(team[i]))
                _integrate(team[i], force, torque)
            measure(team, reference, snap, w, (substep + 1) * SUBSTEP, norm)
            find_contacts(team, solids)
        end_period(team)


@inlined
def _integrate(drone: Drone, force: Vector, torque: Vector) -> None:
    """One step of semi-implicit Euler, the scheme that Bullet uses."""
    velocity = add(get(drone.velocity), sub(scale(force, SUBSTEP / drone.mass), (0.0, 0.0, GRAVITY * SUBSTEP)))
    put(drone.velocity, velocity)
    put(drone.position, add(get(drone.position), scale(velocity, SUBSTEP)))

    rates, (x, y, z) = get(drone.rates), get(drone.inertia)
    torque = sub(torque, cross(rates, (x * rates[0], y * rates[1], z * rates[2])))
    rates = add(rates, (torque[0] * (SUBSTEP / x), torque[1] * (SUBSTEP / y), torque[2] * (SUBSTEP / z)))
    put(drone.rates, rates)

    turn, axis, real = scale(rates, SUBSTEP / 2), get(drone.quaternion), drone.quaternion[3]
    axis, real = add(axis, add(scale(turn, real), cross(axis, turn))), real - dot(axis, turn)
    shrink = 1 / sqrt(dot(axis, axis) + real * real)
    put(drone.quaternion, scale(axis, shrink))
    drone.quaternion[3] = real * shrink

    if drone.position[2] < TOUCH_DISTANCE / 2 and height_above_floor(drone) < 0.0:
        drone.position[2] -= height_above_floor(drone)
        put(drone.velocity, (0.0, 0.0, max(velocity[2], 0.0)))
        put(drone.rates, (0.0, 0.0, 0.0))

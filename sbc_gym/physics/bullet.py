"""The `pybullet` backend: Bullet integrates the bodies and finds their contacts."""

from functools import partial
from itertools import chain, repeat
from math import atan2
from struct import Struct
from typing import Any

import numpy as np

from sbc_gym.physics.backend import Backend, World
from sbc_gym.physics.bullet_client import Client, pybullet
from sbc_gym.physics.disturbances import begin_period, deliver
from sbc_gym.physics.forces import feel_wakes, wrench
from sbc_gym.physics.measure import end_period, measure
from sbc_gym.physics.state import FLOOR, OBSTACLE, SUBSTEP, SUBSTEPS, Drones, axes_of, to_body, to_world
from shields.common import Floats, compiled
from shields.common.vectors import cross, dot, get, length, load, put, scale, store, sub, unit
from shields.model.flatness import GRAVITY
from shields.space.region import Norm

_ORIGINS = repeat((0.0, 0.0, 0.0))
_BODY_FRAMES, _WORLD_FRAMES = repeat(pybullet.LINK_FRAME), repeat(pybullet.WORLD_FRAME)


class BulletWorld:
    """One team in its own PyBullet client. It reads and writes the team's records, which stay the caller's."""

    def __init__(self, world: World, drones: int) -> None:
        self._client = client = Client(drones, world.obstacles)
        client.call("setGravity", 0, 0, -GRAVITY)
        client.call("setPhysicsEngineParameter", fixedTimeStep=SUBSTEP, deterministicOverlappingPairs=1)
        plane = client.call("createCollisionShape", pybullet.GEOM_PLANE)
        floor = client.call("createMultiBody", 0, plane, useMaximalCoordinates=True)
        self._names = {floor: FLOOR} | {body: i for i, body in enumerate(client.drones)}
        self._names |= {body: OBSTACLE - k for k, body in enumerate(client.obstacles)}
        self._wrenches = np.zeros((2 * drones, 3))
        self._poses, self._speeds = np.zeros((drones, 7)), np.zeros((drones, 6))
        self._pack_poses = partial(Struct(f"{self._poses.size}d").pack_into, self._poses.data, 0)

    def place(self, team: Drones) -> None:
        """Give Bullet the masses and states of the records (drones,)."""
        client, bodies = self._client.id, self._client.drones
        _write_speeds(team, self._speeds)
        poses = list(zip(team["position"].tolist(), team["quaternion"].tolist(), strict=True))
        still = {"linearDamping": 0, "angularDamping": 0, "physicsClientId": client}
        for body, pose, mass, inertia in zip(bodies, poses, team["mass"], team["inertia"].tolist(), strict=True):
            pybullet.changeDynamics(body, -1, mass, localInertiaDiagonal=inertia, **still)
            pybullet.resetBasePositionAndOrientation(body, *pose, client)
        # Bullet refreshes a body's world-frame inertia only as it steps, and would start with the last episode's.
        pybullet.stepSimulation(client)
        for body, pose, speeds in zip(bodies, poses, self._speeds.tolist(), strict=True):
            pybullet.resetBasePositionAndOrientation(body, *pose, client)
            pybullet.resetBaseVelocity(body, speeds[:3], speeds[3:], client)

    def fly_period(
        self, drones: Drones, w: int, setpoints: Floats, reference: Floats, snap: Floats, norm: Norm
    ) -> None:
        """`Backend.step` for world `w` of a batch."""
        team, free = drones[w], True
        begin_period(drones, setpoints, w)
        for substep in range(SUBSTEPS + 1):
            _exchange(team, self._poses, self._speeds, free, self._wrenches, reference, snap, w, substep, *norm)
            if substep < SUBSTEPS:
                free = self._step(team)

    def fly(self, team: Drones, substeps: int) -> None:
        """Fly each record's own `setpoint` and `mode`. Contacts are marked in `touching`, which the caller clears."""
        for _ in range(substeps):
            _push(team, self._wrenches)
            _read_bodies(team, self._poses, self._speeds, self._step(team))

    def close(self) -> None:
        self._client.close()

    def _step(self, team: Drones) -> bool:
        """Step Bullet and fetch the poses. Returns whether all flew freely; if not, it fetches the speeds too."""
        # Most of an environment step is spent here: `map` keeps the loops in C, and lists parse faster than arrays.
        client, bodies, wrenches = self._client.id, self._client.drones, self._wrenches.tolist()
        base, clients, flat = repeat(-1), repeat(client), chain.from_iterable
        any(map(pybullet.applyExternalForce, bodies, base, wrenches[::2], _ORIGINS, _BODY_FRAMES, clients))
        any(map(pybullet.applyExternalTorque, bodies, base, wrenches[1::2], _WORLD_FRAMES, clients))
        pybullet.stepSimulation(client)
        self._pack_poses(*flat(flat(map(pybullet.getBasePositionAndOrientation, bodies, clients))))
        points = pybullet.getContactPoints(-1, -1, -2, -2, client)
        if points:
            self._speeds.ravel()[:] = list(flat(flat(map(pybullet.getBaseVelocity, bodies, clients))))
        for point in points:
            # Bullet also lists points that are merely near, and pushes on them just before they would meet.
            if point[8] <= 0.0 or point[9] > 0.0:
                first, second = self._names[point[1]], self._names[point[2]]
                for drone, other in ((first, second), (second, first)):
                    if drone >= 0:
                        team["touching"][drone] = other
        return not points


class BulletBackend(Backend):
    """All worlds in this process. Their clients open on first use, so a pickled copy carries on where it was."""

    def __init__(self, world: World, worlds: int, drones: int) -> None:
        super().__init__(world, worlds, drones)
        self._worlds: list[BulletWorld] = []
        self.moved = set(range(worlds))
        """Worlds whose records Bullet has yet to be given."""

    def reset(self, index: int, position: Floats, rng: np.random.Generator) -> None:
        super().reset(index, position, rng)
        self.moved.add(index)
        if self._worlds:
            self._place()

    def step(self, setpoints: Floats, reference: Floats, snap: Floats) -> None:
        if self.moved:
            self._place()
        for w, world in enumerate(self._worlds):
            world.fly_period(self.drones, w, setpoints, reference, snap, self._norm)

    def close(self) -> None:
        for world in self._worlds:
            world.close()
        self._worlds, self.moved = [], set(range(len(self.drones)))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_worlds": [], "moved": set(range(len(self.drones)))}

    def _place(self) -> None:
        self._worlds = self._worlds or [BulletWorld(self.world, len(team)) for team in self.drones]
        while self.moved:
            index = self.moved.pop()
            self._worlds[index].place(self.drones[index])


@compiled
def _exchange(
    team: Drones,
    poses: Floats,
    speeds: Floats,
    free: bool,
    wrenches: Floats,
    reference: Floats,
    snap: Floats,
    w: int,
    substep: int,
    z_weight: float,
    mixed_weight: float,
) -> None:
    """All that happens between two of Bullet's steps, in one call."""
    if substep > 0:
        _read_bodies(team, poses, speeds, free)
        measure(team, reference, snap, w, substep * SUBSTEP, (z_weight, mixed_weight))
    if substep == SUBSTEPS:
        end_period(team)
        return
    for i in range(len(team)):
        deliver(team[i], substep)
    _push(team, wrenches)


@compiled
def _push(team: Drones, wrenches: Floats) -> None:
    """Two rows a drone: the force in the body frame, then the torque in the world frame."""
    feel_wakes(team)
    for i in range(len(team)):
        axes = axes_of(team[i])
        force, torque = wrench(team[i], axes)
        store(wrenches, 2 * i, 0, to_body(axes, force))
        store(wrenches, 2 * i + 1, 0, to_world(axes, torque))


@compiled
def _read_bodies(team: Drones, poses: Floats, speeds: Floats, free: bool) -> None:
    """Take Bullet's positions and quaternions, and its linear and angular velocities in the world frame.

    In free flight Bullet moves a body by exactly its new velocity, so the poses give it without another call.
    """
    for i in range(len(team)):
        drone, axis, real = team[i], load(poses, i, 3), poses[i, 6]
        velocity, spin = load(speeds, i, 0), load(speeds, i, 3)
        if free:
            velocity = scale(sub(load(poses, i), get(drone.position)), 1 / SUBSTEP)
            old_axis, old_real = get(drone.quaternion), drone.quaternion[3]
            turn = sub(sub(scale(axis, old_real), scale(old_axis, real)), cross(axis, old_axis))
            cosine = real * old_real + dot(axis, old_axis)
            spin = scale(unit(turn), np.copysign(2 / SUBSTEP, cosine) * atan2(length(turn), abs(cosine)))
        put(drone.position, load(poses, i))
        put(drone.quaternion, axis)
        drone.quaternion[3] = real
        put(drone.velocity, velocity)
        put(drone.rates, to_body(axes_of(drone), spin))


@compiled
def _write_speeds(team: Drones, speeds: Floats) -> None:
    for i in range(len(team)):
        store(speeds, i, 0, get(team[i].velocity))
        store(speeds, i, 3, to_world(axes_of(team[i]), get(team[i].rates)))

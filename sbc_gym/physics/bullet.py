"""The `pybullet` backend: Bullet integrates the bodies and finds their contacts."""

from itertools import repeat
from struct import Struct
from typing import Any

import numpy as np

from sbc_gym.physics.backend import Backend, World
from sbc_gym.physics.client import Client, pybullet
from sbc_gym.physics.disturbances import begin_period, deliver
from sbc_gym.physics.forces import feel_wakes, wrench
from sbc_gym.physics.measure import end_period, measure
from sbc_gym.physics.state import FLOOR, OBSTACLE, SUBSTEP, SUBSTEPS, Drones, axes_of, to_body, to_world
from shields.arrays import Floats
from shields.compiled import compiled
from shields.flatness import GRAVITY
from shields.region import Norm
from shields.vectors import get, load, put, store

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
        self._poses, self._wrenches = np.zeros((drones, 13)), np.zeros((2 * drones, 3))
        self._layout = Struct(f"{self._poses.size}d")

    def place(self, team: Drones) -> None:
        """Give Bullet the masses and states of the records (drones,)."""
        client, bodies = self._client.id, self._client.drones
        _write_poses(team, self._poses)
        poses, still = self._poses.tolist(), {"linearDamping": 0, "angularDamping": 0, "physicsClientId": client}
        for body, pose, mass, inertia in zip(bodies, poses, team["mass"], team["inertia"].tolist(), strict=True):
            pybullet.changeDynamics(body, -1, mass, localInertiaDiagonal=inertia, **still)
            pybullet.resetBasePositionAndOrientation(body, pose[:3], pose[3:7], client)
        # Bullet refreshes a body's world-frame inertia only as it steps, and would start with the last episode's.
        pybullet.stepSimulation(client)
        for body, pose in zip(bodies, poses, strict=True):
            pybullet.resetBasePositionAndOrientation(body, pose[:3], pose[3:7], client)
            pybullet.resetBaseVelocity(body, pose[7:10], pose[10:], client)

    def fly_period(
        self, drones: Drones, w: int, setpoints: Floats, reference: Floats, snap: Floats, norm: Norm
    ) -> None:
        """`Backend.step` for world `w` of a batch."""
        team = drones[w]
        begin_period(drones, setpoints, w)
        for substep in range(SUBSTEPS):
            _exchange(team, self._poses, self._wrenches, reference, snap, w, substep, norm)
            self._step(team)
        _exchange(team, self._poses, self._wrenches, reference, snap, w, SUBSTEPS, norm)

    def fly(self, team: Drones, substeps: int) -> None:
        """Fly each record's own `setpoint` and `mode`. Contacts are marked in `touching`, which the caller clears."""
        for _ in range(substeps):
            _push(team, self._wrenches)
            self._step(team)
            _read_poses(team, self._poses)

    def close(self) -> None:
        self._client.close()

    def _step(self, team: Drones) -> None:
        # Most of an environment step is spent here: `map` keeps the loops in C, and lists parse faster than arrays.
        client, bodies, wrenches = self._client.id, self._client.drones, self._wrenches.tolist()
        base, clients = repeat(-1), repeat(client)
        any(map(pybullet.applyExternalForce, bodies, base, wrenches[::2], _ORIGINS, _BODY_FRAMES, clients))
        any(map(pybullet.applyExternalTorque, bodies, base, wrenches[1::2], _WORLD_FRAMES, clients))
        pybullet.stepSimulation(client)
        poses = map(pybullet.getBasePositionAndOrientation, bodies, clients)
        numbers: list[float] = []
        for (position, turn), (velocity, spin) in zip(poses, map(pybullet.getBaseVelocity, bodies, clients)):  # noqa: B905
            numbers += position
            numbers += turn
            numbers += velocity
            numbers += spin
        self._layout.pack_into(self._poses.data, 0, *numbers)
        for point in pybullet.getContactPoints(-1, -1, -2, -2, client):
            # Bullet also lists points that are merely near, and pushes on them just before they would meet.
            if point[8] <= 0.0 or point[9] > 0.0:
                first, second = self._names[point[1]], self._names[point[2]]
                for drone, other in ((first, second), (second, first)):
                    if drone >= 0:
                        team["touching"][drone] = other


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
    team: Drones, poses: Floats, wrenches: Floats, reference: Floats, snap: Floats, w: int, substep: int, norm: Norm
) -> None:
    """All that happens between two of Bullet's steps, in one call."""
    if substep > 0:
        _read_poses(team, poses)
        measure(team, reference, snap, w, substep * SUBSTEP, norm)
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
def _read_poses(team: Drones, poses: Floats) -> None:
    """A row of `poses` is Bullet's position, quaternion, velocity and world-frame angular velocity."""
    for i in range(len(team)):
        drone = team[i]
        put(drone.position, load(poses, i, 0))
        put(drone.quaternion, load(poses, i, 3))
        drone.quaternion[3] = poses[i, 6]
        put(drone.velocity, load(poses, i, 7))
        put(drone.rates, to_body(axes_of(drone), load(poses, i, 10)))


@compiled
def _write_poses(team: Drones, poses: Floats) -> None:
    for i in range(len(team)):
        drone = team[i]
        store(poses, i, 0, get(drone.position))
        store(poses, i, 3, get(drone.quaternion))
        poses[i, 6] = drone.quaternion[3]
        store(poses, i, 7, get(drone.velocity))
        store(poses, i, 10, to_world(axes_of(drone), get(drone.rates)))

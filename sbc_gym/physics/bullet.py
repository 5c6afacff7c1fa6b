"""The `pybullet` backend: Bullet integrates the bodies and finds their contacts."""

from collections.abc import Sequence
from functools import partial
from itertools import chain, repeat
from math import atan2
from struct import Struct
from typing import Any

import numpy as np

from sbc_gym.physics.air import feel_wakes
from sbc_gym.physics.backend import Backend, World
from sbc_gym.physics.bullet_client import Client, pybullet
from sbc_gym.physics.contacts import find_leeway, may_touch
from sbc_gym.physics.disturbances import deliver, disturb, send
from sbc_gym.physics.forces import wrench
from sbc_gym.physics.geometry import rotation
from sbc_gym.physics.kalman import follow
from sbc_gym.physics.lanes import traced, vector
from sbc_gym.physics.measure import begin_measuring, end_measuring, measure
from sbc_gym.physics.state import FLOOR, MOVER, NOTHING, OBSTACLE, SUBSTEP, SUBSTEPS, Drone, Drones, Filtering, axes_of
from shields.common import Floats, compiled, inlined
from shields.common.vectors import cross, dot, get, length, load, put, scale, store, sub, unit
from shields.model.flatness import GRAVITY
from shields.space.obstacles import pack

_NO_SUBSTEP = -1
_OUT_OF_THE_WAY = 0.0, 0.0, -1e4
"""Where an absent mover waits."""
_UPRIGHT = 0.0, 0.0, 0.0, 1.0
_NEAR = 0.03
"""Bullet lists no contact point between bodies that are this many metres apart."""
_BASES, _ORIGINS = repeat(-1), repeat((0.0, 0.0, 0.0))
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
        sizes = ((0, 0, height / 2, radius, 0) if height else (0, 0, 0, 0, radius) for radius, height in world.movers)
        self._movers = [client.add_solid((*_OUT_OF_THE_WAY, *size)) for size in sizes]
        self._names |= {body: MOVER - k for k, body in enumerate(self._movers)}
        self._norm, self._solids = world.region.packed, pack(world.obstacles)
        self._filtering: Filtering = None if world.sensing.kind == "exact" else True
        self._wrenches = np.zeros((2, drones, 3))
        self._poses, self._speeds = np.zeros((drones, 7)), np.zeros((drones, 6))
        self._pack_poses = partial(Struct(f"{self._poses.size}d").pack_into, self._poses.data, 0)

    def place(self, team: Drones) -> None:
        """Give Bullet the masses and states of the records (drones,)."""
        client, bodies = self._client.id, self._client.drones
        poses = list(zip(team["position"].tolist(), team["quaternion"].tolist(), strict=True))
        still = {"linearDamping": 0, "angularDamping": 0, "physicsClientId": client}
        for body, pose, mass, inertia in zip(bodies, poses, team["mass"], team["inertia"].tolist(), strict=True):
            pybullet.changeDynamics(body, -1, mass, localInertiaDiagonal=inertia, **still)
            pybullet.resetBasePositionAndOrientation(body, *pose, client)
        # Bullet refreshes a body's world-frame inertia only as it steps, and would start with the last episode's.
        pybullet.stepSimulation(client)
        speeds = zip(team["velocity"].tolist(), team["rates"].tolist(), strict=True)
        for body, pose, (velocity, rates) in zip(bodies, poses, speeds, strict=True):
            pybullet.resetBasePositionAndOrientation(body, *pose, client)
            pybullet.resetBaseVelocity(body, velocity, pybullet.rotateVector(pose[1], rates), client)

    def fly_period(self, team: Drones, setpoints: Floats, reference: Floats, snap: Floats, movers: Floats) -> None:
        """`Backend.step` for one world."""
        _begin_period(team, setpoints, reference, snap, self._solids, movers, self._filtering)
        self._fly(team, range(SUBSTEPS), movers, self._filtering)

    def fly(self, team: Drones, first: int, substeps: int, movers: Floats | None = None) -> None:
        """Fly each record's own `setpoint` and `mode`, on its filter, for some substeps of one period.

        `first` counts the substeps since some period began. `movers` (movers, 8) are as they are at that substep.
        Contacts are marked in `touching`, which the caller clears.
        """
        if (first := first % SUBSTEPS) == 0:
            disturb(team, True)
        self._fly(team, range(first, first + substeps), movers, True)

    def close(self) -> None:
        """Disconnect from PyBullet."""
        self._client.close()

    def _fly(self, team: Drones, substeps: range, movers: Floats | None, filtering: Filtering) -> None:
        # Most of an environment step is spent here: `map` keeps the loops in C, and lists parse faster than arrays.
        client, bodies, flat = self._client.id, self._client.drones, chain.from_iterable
        clients, pack_poses, get_wrenches = repeat(client), self._pack_poses, self._wrenches.tolist
        push, twist = pybullet.applyExternalForce, pybullet.applyExternalTorque
        get_pose = pybullet.getBasePositionAndOrientation
        exchange = partial(_exchange, team, self._poses, self._speeds, self._wrenches, filtering, *self._norm)
        places = self._places(movers, len(substeps)) if self._movers and movers is not None else None
        done, free = _NO_SUBSTEP, True
        for substep in substeps:
            near = exchange(done, free, substep)
            if places:
                for body, place in zip(self._movers, places[substep - substeps.start], strict=True):
                    pybullet.resetBasePositionAndOrientation(body, place, _UPRIGHT, client)
            forces, torques = get_wrenches()
            any(map(push, bodies, _BASES, forces, _ORIGINS, _BODY_FRAMES, clients))
            any(map(twist, bodies, _BASES, torques, _WORLD_FRAMES, clients))
            pybullet.stepSimulation(client)
            pack_poses(*flat(flat(map(get_pose, bodies, clients))))
            done, free = substep, not (near and self._mark_contacts(team))
        exchange(done, free, _NO_SUBSTEP)

    def _places(self, movers: Floats, substeps: int) -> list[Any]:
        """The movers' centres (substeps, movers, 3) at the start of each substep. Nothing pushes a mover."""
        places = movers[:, :3] + movers[:, 3:6] * (SUBSTEP * np.arange(substeps))[:, None, None]
        return np.where(np.isfinite(places).all(axis=-1, keepdims=True), places, _OUT_OF_THE_WAY).tolist()

    def _mark_contacts(self, team: Drones) -> bool:
        """Mark what touched in Bullet's last step. Returns whether it lists any point; if so, it fetches the speeds."""
        client = self._client.id
        points = pybullet.getContactPoints(-1, -1, -2, -2, client)
        if points:
            self._speeds[:] = [(*v, *w) for v, w in map(pybullet.getBaseVelocity, self._client.drones, repeat(client))]
        for point in points:
            # Bullet also lists points that are merely near, and pushes on them just before they would meet.
            if point[8] <= 0.0 or point[9] > 0.0:
                first, second = self._names[point[1]], self._names[point[2]]
                for drone, other in ((first, second), (second, first)):
                    if drone >= 0 and (other != FLOOR or team["touching"][drone] == NOTHING):
                        team["touching"][drone] = other
        return bool(points)


class BulletBackend(Backend):
    """All worlds in this process. Their clients open on first use, so a pickled copy carries on where it was."""

    has_floor = True

    def __init__(self, world: World, worlds: int, drones: int) -> None:
        super().__init__(world, worlds, drones)
        self._worlds: list[BulletWorld] = []
        self.moved = set(range(worlds))
        """Worlds whose records Bullet has yet to be given."""

    def reset_worlds(self, worlds: Sequence[int], positions: Floats, rngs: Sequence[np.random.Generator]) -> None:
        super().reset_worlds(worlds, positions, rngs)
        self.moved.update(worlds)
        if self._worlds:
            self._place()

    def step(self, setpoints: Floats, reference: Floats, snap: Floats) -> None:
        if self.moved:
            self._place()
        for w, world in enumerate(self._worlds):
            world.fly_period(self.drones[w], setpoints[w], reference[w], snap[w], self.movers[w])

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
def _begin_period(
    team: Drones,
    setpoints: Floats,
    reference: Floats,
    snap: Floats,
    solids: Floats,
    movers: Floats,
    filtering: Filtering,
) -> None:
    send(team, setpoints)
    disturb(team, filtering)
    begin_measuring(team, reference, snap)
    find_leeway(team, solids, movers, _NEAR)


@compiled
def _exchange(
    team: Drones,
    poses: Floats,
    speeds: Floats,
    wrenches: Floats,
    filtering: Filtering,
    z_weight: float,
    mixed_weight: float,
    done: int,
    free: bool,
    coming: int,
) -> bool:
    """All that happens between the substep that Bullet has `done` and the `coming` one, in one call.

    Returns whether a drone may be near anything as the coming one begins.
    """
    near = done == _NO_SUBSTEP
    if done != _NO_SUBSTEP:
        _read_bodies(team, poses, speeds, free)
        if filtering is not None:
            for i in range(len(team)):
                follow(team[i], done)
        measure(team, (done + 1) * SUBSTEP, (z_weight, mixed_weight))
        if done == SUBSTEPS - 1:
            end_measuring(team)
    if coming != _NO_SUBSTEP:
        feel_wakes(team)
        for i in range(len(team)):
            deliver(team[i], coming)
            _push(team[i])
            store(wrenches[0], i, 0, load(team[i].wrench, 0))
            store(wrenches[1], i, 0, load(team[i].wrench, 1))
            if may_touch(team[i], _NEAR):
                near = True
    return near


@traced
def _push(drone: Drone) -> None:
    """Bullet takes the force in the body frame, and the torque in the world frame."""
    attitude = rotation(drone.quaternion)
    force, torque = wrench(drone, attitude)
    drone.wrench = vector(force @ attitude, attitude @ torque)


@inlined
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
        x, y, z = axes_of(drone.quaternion)
        put(drone.rates, (dot(x, spin), dot(y, spin), dot(z, spin)))

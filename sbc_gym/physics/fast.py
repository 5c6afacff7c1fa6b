"""The `fast` backend: many worlds in one compiled call, eight at a time on the vector unit."""

from functools import cached_property
from typing import Any

from sbc_gym.physics.air import feel_wakes
from sbc_gym.physics.backend import Backend
from sbc_gym.physics.blocks import FILTER_END, FILTER_START, FLIGHT_END, empty_blocks, exchange
from sbc_gym.physics.contacts import REACH, find_contacts, find_leeway, height_above_floor, may_touch
from sbc_gym.physics.disturbances import deliver, disturb, send
from sbc_gym.physics.forces import wrench
from sbc_gym.physics.geometry import UP, cross, rotation, turned
from sbc_gym.physics.kalman import follow
from sbc_gym.physics.lanes import LANES, maximum, only_if, traced
from sbc_gym.physics.measure import begin_measuring, end_measuring, measure
from sbc_gym.physics.state import SUBSTEP, SUBSTEPS, Drone, Drones
from shields.common import Floats, compiled
from shields.model.flatness import GRAVITY
from shields.space.region import Norm


class FastBackend(Backend):
    """Contacts are detected, but only the floor pushes back. `step` releases the GIL."""

    has_floor = True

    def step(self, setpoints: Floats, reference: Floats, snap: Floats) -> None:
        _fly(self.drones, self._blocks, setpoints, reference, snap, self._norm, self._solids, self.movers)

    @cached_property
    def _blocks(self) -> Drones:
        """Room to work in. All that lasts from one period to the next is in `drones`."""
        return empty_blocks(self.drones.shape[1])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_blocks"}


@compiled
def _fly(
    drones: Drones,
    blocks: Drones,
    setpoints: Floats,
    reference: Floats,
    snap: Floats,
    norm: Norm,
    solids: Floats,
    movers: Floats,
) -> None:
    filtered = drones[0, 0].filtered
    for first in range(0, len(drones), LANES):
        worlds = range(first, min(first + LANES, len(drones)))
        for w in worlds:
            send(drones[w], setpoints[w])
            disturb(drones[w])
            begin_measuring(drones[w], reference[w], snap[w])
            find_leeway(drones[w], solids, movers[w])
        exchange(blocks, drones, first, 0, FILTER_END if filtered else FILTER_START + 1, False)
        for substep in range(SUBSTEPS):
            if _fly_substep(blocks, substep, filtered, norm):
                exchange(blocks, drones, first, 0, FLIGHT_END, True)
                for w in worlds:
                    find_contacts(drones[w], solids, movers[w], (substep + 1) * SUBSTEP)
        exchange(blocks, drones, first, 0, FLIGHT_END, True)
        exchange(blocks, drones, first, FILTER_START, FILTER_END if filtered else 0, True)
        for w in worlds:
            end_measuring(drones[w])


@compiled
def _fly_substep(team: Drones, substep: int, filtered: int, norm: Norm) -> bool:
    """Move a team of blocks on. Returns whether a drone may be touching something."""
    feel_wakes(team)
    for i in range(len(team)):
        deliver(team[i], substep)
        _integrate(team[i])
        if filtered:
            follow(team[i], substep)
    measure(team, (substep + 1) * SUBSTEP, norm)
    near = False
    for i in range(len(team)):
        near |= may_touch(team[i])
    return near


@traced
def _integrate(drone: Drone) -> None:
    """One step of semi-implicit Euler, the scheme that Bullet uses."""
    force, torque = wrench(drone, rotation(drone.quaternion))
    drone.velocity += force * (SUBSTEP / drone.mass) - UP * (GRAVITY * SUBSTEP)
    drone.position += drone.velocity * SUBSTEP
    drone.rates += (torque - cross(drone.rates, drone.inertia * drone.rates)) * (SUBSTEP / drone.inertia)
    drone.quaternion = turned(drone.quaternion, drone.rates * (SUBSTEP / 2))
    with only_if(drone.position[2] < REACH):
        height = height_above_floor(drone)
        with only_if(height < 0.0):
            drone.position -= UP * height
            drone.velocity, drone.rates = UP * maximum(drone.velocity[2], 0.0), 0.0

"""The `fast` backend: many worlds in one compiled call, several at a time on the vector unit."""

from functools import cached_property
from typing import Any

from sbc_gym.physics.air import add_wake, clear_wake, feel_wakes
from sbc_gym.physics.backend import Backend
from sbc_gym.physics.blocks import FILTER_END, FILTER_START, FLIGHT_END, empty_blocks, exchange
from sbc_gym.physics.contacts import REACH, find_contacts, find_leeway, height_above_floor, may_touch
from sbc_gym.physics.disturbances import deliver, disturb, send
from sbc_gym.physics.forces import wrench
from sbc_gym.physics.geometry import UP, cross, rotation, turned
from sbc_gym.physics.kalman import follow
from sbc_gym.physics.lanes import LANES, maximum, only_if, traced
from sbc_gym.physics.measure import begin_measuring, end_measuring, measure_error, measure_pair
from sbc_gym.physics.state import SUBSTEP, SUBSTEPS, Drone, Drones, Filtering
from shields.common import Floats, compiled
from shields.model.flatness import GRAVITY
from shields.space.region import Norm

LARGE_TEAM = 32
"""From this many drones, a world's time goes mostly to its pairs."""


class FastBackend(Backend):
    """Contacts are detected, but only the floor pushes back. `step` releases the GIL."""

    has_floor = True

    def step(self, setpoints: Floats, reference: Floats, snap: Floats) -> None:
        scene = self._norm, self._solids, self.movers
        worlds, drones = self.drones.shape
        # In a loop over many pairs, lanes that are mostly idle would only fill the cache.
        blocks = None if drones >= LARGE_TEAM and worlds <= LANES // 2 else self._blocks
        _fly(self.drones, blocks, setpoints, reference, snap, *scene, self._filtering)

    @cached_property
    def _blocks(self) -> Drones:
        """Room to work in. All that lasts from one period to the next is in `drones`."""
        return empty_blocks(self.drones.shape[1])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_blocks"}


@compiled
def _fly(
    drones: Drones,
    blocks: Drones | None,
    setpoints: Floats,
    reference: Floats,
    snap: Floats,
    norm: Norm,
    solids: Floats,
    movers: Floats,
    filtering: Filtering,
) -> None:
    for first in range(0, len(drones), LANES):
        worlds = range(first, min(first + LANES, len(drones)))
        for w in worlds:
            send(drones[w], setpoints[w])
            disturb(drones[w], filtering)
            begin_measuring(drones[w], reference[w], snap[w])
            find_leeway(drones[w], solids, movers[w], 0.0)
        if blocks is None:
            for w in worlds:
                _fly_team(drones[w], norm, solids, movers[w], filtering)
        if blocks is not None:
            _fly_blocks(blocks, drones, first, norm, solids, movers, filtering)
        for w in worlds:
            end_measuring(drones[w])


@compiled
def _fly_team(team: Drones, norm: Norm, solids: Floats, movers: Floats, filtering: Filtering) -> None:
    """A period of one world, in its records."""
    feel_wakes(team)
    for substep in range(SUBSTEPS):
        if _fly_substep(team, substep, filtering, norm):
            find_contacts(team, solids, movers, (substep + 1) * SUBSTEP)


@compiled
def _fly_blocks(
    blocks: Drones, drones: Drones, first: int, norm: Norm, solids: Floats, movers: Floats, filtering: Filtering
) -> None:
    """A period of the `LANES` worlds from `first`, in blocks."""
    exchange(blocks, drones, first, 0, FILTER_START + 1 if filtering is None else FILTER_END, False)
    feel_wakes(blocks)
    for substep in range(SUBSTEPS):
        if _fly_substep(blocks, substep, filtering, norm):
            exchange(blocks, drones, first, 0, FLIGHT_END, True)
            for w in range(first, min(first + LANES, len(drones))):
                find_contacts(drones[w], solids, movers[w], (substep + 1) * SUBSTEP)
    exchange(blocks, drones, first, 0, FLIGHT_END, True)
    exchange(blocks, drones, first, FILTER_START, 0 if filtering is None else FILTER_END, True)


@compiled
def _fly_substep(team: Drones, substep: int, filtering: Filtering, norm: Norm) -> bool:
    """Move a team of records or of blocks on. Returns whether a drone may be touching something."""
    for i in range(len(team)):
        deliver(team[i], substep)
        _integrate(team[i])
        if filtering is not None:
            follow(team[i], substep)
        measure_error(team[i], (substep + 1) * SUBSTEP, norm)
        clear_wake(team[i])
    near = False
    # One pass over the pairs measures this substep and finds the next one's wakes.
    for i in range(len(team)):
        for j in range(i + 1, len(team)):
            measure_pair(team[i], team[j], norm)
            add_wake(team[i], team[j])
        if may_touch(team[i], 0.0):
            near = True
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

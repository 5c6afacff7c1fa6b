"""The compiled bookkeeping of the control step."""

import numpy as np

from sbc_gym.physics.setpoint import reference_at
from sbc_gym.physics.state import NOTHING, Drones
from shields.common import Bools, Floats, Ints, compiled
from shields.common.vectors import get, length, load, store, sub
from shields.model.integrator import PERIOD
from shields.space.obstacles import away_from, solid_at
from shields.space.region import Norm, fourth_power

TOLERANCE = 1e-9
"""Metres by which a reference may cross a boundary, through rounding, without counting as unsafe."""


@compiled
def advance_batch(reference: Floats, snap: Floats) -> Floats:
    """`shields.advance` for a batch (worlds, drones, 4, 3), by one period."""
    worlds, drones = reference.shape[:2]
    after = np.empty((worlds * drones, 12))
    for w in range(worlds):
        for i in range(drones):
            for order, value in enumerate(reference_at(reference, snap, w, i, PERIOD)):
                store(after, w * drones + i, 3 * order, value)
    return after.reshape(worlds, drones, 4, 3)


@compiled
def tally(
    bodies: Drones,
    reference: Floats,
    goals: Floats,
    limits: Floats,
    norm: Norm,
    solids: Floats,
    new_causes: Ints,
    new_correction: Floats,
    causes: Ints,
    correction: Floats,
    contact: Bools,
    cost: Floats,
) -> tuple[Floats, Floats]:
    """Add a period to the last four arrays. Returns the bodies' positions and their distances from the goals.

    `limits` holds the arena's two corners, the safety distance and the clearance.
    """
    worlds, drones = bodies.shape
    position, distance = np.empty((worlds * drones, 3)), np.empty((worlds, drones))
    states, targets = reference.reshape(-1, 12), goals.reshape(-1, 3)
    for w in range(worlds):
        for i in range(drones):
            row, body = w * drones + i, bodies[w, i]
            store(position, row, 0, get(body.position))
            distance[w, i] = length(sub(get(body.position), load(targets, row)))
            causes[w, i] |= new_causes[w, i]
            correction[w, i] += new_correction[w, i]
            contact[w, i] |= body.touching != NOTHING
            here, unsafe = load(states, row), contact[w, i]
            for axis in range(3):
                unsafe |= not limits[axis] - TOLERANCE <= here[axis] <= limits[3 + axis] + TOLERANCE
            for k in range(len(solids)):
                unsafe |= length(away_from(solid_at(solids, k), here)) < limits[7] - TOLERANCE
            for j in range(i):
                if fourth_power(sub(here, load(states, w * drones + j)), norm) < (limits[6] - TOLERANCE) ** 4:
                    unsafe, cost[w, j] = True, 1.0
            if unsafe:
                cost[w, i] = 1.0
    return position.reshape(worlds, drones, 3), distance

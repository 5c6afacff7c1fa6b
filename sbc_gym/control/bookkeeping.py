"""The compiled bookkeeping of the control step."""

import numpy as np

from sbc_gym.physics.state import FLOOR, NOTHING, Drones
from shields.common import Bools, Floats, Ints, compiled
from shields.common.vectors import dot, get, length, load, store, sub
from shields.model.integrator import PERIOD, advance_axis
from shields.space.obstacles import away_from, solid_at
from shields.space.region import fourth_power

TOLERANCE = 1e-9
"""Metres by which a reference may cross a boundary, through rounding, without counting as unsafe."""
CORRECTION, COST, DISTANCE, PROGRESS = range(4)
CONTACT, SUCCESS, BREACH, ABORTED = range(4)
LANDING_HEIGHTS, LANDING_SPEED, LANDING_TILT = (-0.03, 0.08), 0.6, np.radians(30)
"""A touch of the floor is meant if the reference is between these heights, this slow, and the body this upright."""


@compiled
def finish_period(bodies: Drones, reference: Floats, snap: Floats, after: Floats, estimate: Floats) -> None:
    """Write the references (worlds, drones, 4, 3) one period on into `after`, and what the drones believe."""
    worlds, drones = bodies.shape
    for w in range(worlds):
        for i in range(drones):
            for k in range(3):
                now = reference[w, i, 0, k], reference[w, i, 1, k], reference[w, i, 2, k], reference[w, i, 3, k]
                later = advance_axis(*now, snap[w, i, k], PERIOD)
                after[w, i, 0, k], after[w, i, 1, k], after[w, i, 2, k], after[w, i, 3, k] = later
    read_estimate(bodies, estimate)


@compiled
def read_estimate(bodies: Drones, estimate: Floats) -> None:
    """Write the position and velocity (worlds, drones, 2, 3) that the drones believe."""
    for w in range(bodies.shape[0]):
        for i in range(bodies.shape[1]):
            body = bodies[w, i]
            for k in range(3):
                estimate[w, i, 0, k] = body.position[k] + body.position_error[k]
                estimate[w, i, 1, k] = body.velocity[k] + body.velocity_error[k]


def forgive_landings(bodies: Drones, reference: Floats) -> None:
    """Clear `touching` for the drones that stand on the floor because their references (..., 4, 3) take off or land."""
    height, x, y = reference[..., 0, 2], bodies["quaternion"][..., 0], bodies["quaternion"][..., 1]
    meant = (LANDING_HEIGHTS[0] <= height) & (height <= LANDING_HEIGHTS[1])
    meant &= np.linalg.norm(reference[..., 1, :], axis=-1) <= LANDING_SPEED
    meant &= 1 - 2 * (x * x + y * y) > np.cos(LANDING_TILT)
    bodies["touching"][meant & (bodies["touching"] == FLOOR)] = NOTHING


@compiled
def add_period(
    bodies: Drones,
    reference: Floats,
    limits: Floats,
    solids: Floats,
    new_causes: Ints,
    new_correction: Floats,
    causes: Ints,
    figures: Floats,
    flags: Bools,
) -> None:
    """Add a period to a step's totals, which are `causes` and the `figures` and `flags` of `finish_step`.

    `limits` holds the arena's two corners, the safety distance, the clearance and the region's packed norm.
    """
    worlds, drones = bodies.shape
    states, norm = reference.reshape(-1, 12), (limits[8], limits[9])
    for w in range(worlds):
        for i in range(drones):
            causes[w, i] |= new_causes[w, i]
            figures[CORRECTION, w, i] += new_correction[w, i]
            flags[CONTACT, w, i] |= bodies[w, i].touching != NOTHING
            here, unsafe = load(states, w * drones + i), flags[CONTACT, w, i]
            for axis in range(3):
                unsafe |= not limits[axis] - TOLERANCE <= here[axis] <= limits[3 + axis] + TOLERANCE
            for k in range(len(solids)):
                away = away_from(solid_at(solids, k), here)
                unsafe |= dot(away, away) < (limits[7] - TOLERANCE) ** 2
            for j in range(i):
                if fourth_power(sub(here, load(states, w * drones + j)), norm) < (limits[6] - TOLERANCE) ** 4:
                    unsafe, figures[COST, w, j] = True, 1.0
            if unsafe:
                figures[COST, w, i] = 1.0


@compiled
def finish_step(
    bodies: Drones, before: Floats, goals: Floats, goal_radius: float, scale: float, figures: Floats, flags: Bools
) -> None:
    """Complete a step's `figures` and `flags`, each (4, worlds, drones), and move the places `before` to the bodies.

    The constants above name their rows. The summed correction is multiplied by `scale`.
    """
    worlds, drones = bodies.shape
    places, targets = before.reshape(-1, 3), goals.reshape(-1, 3)
    for w in range(worlds):
        for i in range(drones):
            row, here = w * drones + i, get(bodies[w, i].position)
            figures[CORRECTION, w, i] *= scale
            figures[DISTANCE, w, i] = distance = length(sub(here, load(targets, row)))
            figures[PROGRESS, w, i] = length(sub(load(places, row), load(targets, row))) - distance
            flags[SUCCESS, w, i], flags[BREACH, w, i] = distance <= goal_radius, figures[COST, w, i] != 0.0
            store(places, row, 0, here)


@compiled
def find_endings(contact: Bools, periods: Ints, deadline: Ints, terminated: Bools, truncated: Bools) -> None:
    """Mark the worlds that terminate with a `contact` (worlds, drones), and of the others those whose time is up."""
    for w in range(len(contact)):
        for i in range(contact.shape[1]):
            terminated[w] |= contact[w, i]
        truncated[w] = periods[w] >= deadline[w] and not terminated[w]

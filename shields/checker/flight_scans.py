"""The checker's passes over a flight. Each record is a lower bound and the step, with its fraction, that set it."""

import numpy as np

from shields.checker.bezier_bounds import (
    COORDINATE,
    NORM,
    ROUNDING,
    SOLID,
    boxes_apart,
    extent,
    lowest,
    scratch,
    to_bernstein,
)
from shields.common import Floats, compiled, inlined

EPSILON = 2.0**-52
NEGLIGIBLE = 1e-15


@compiled
def mismatches(reference: Floats, snap: Floats, period: float, doubt: float) -> Floats:
    """(drones, 2): the first sample that does not follow from the one before, or -1, and by how much it misses.

    `doubt` is the share by which `period` may be wrong.
    """
    found = np.full((reference.shape[1], 2), -1.0)
    for step in range(len(reference) - 1):
        for drone in range(reference.shape[1]):
            for axis in range(3):
                for order in range(4):
                    change, size, factor = 0.0, 0.0, 1.0
                    for higher in range(order + 1, 5):
                        factor *= period / (higher - order)
                        term = factor * (
                            reference[step, drone, higher, axis] if higher < 4 else snap[step, drone, axis]
                        )
                        change, size = change + term, size + abs(term)
                    before = reference[step, drone, order, axis]
                    miss = abs(reference[step + 1, drone, order, axis] - before - change)
                    allowed = 4 * EPSILON * abs(before) + (16 * EPSILON + 4 * doubt) * size + NEGLIGIBLE
                    if miss > allowed and (
                        found[drone, 0] < 0 or (found[drone, 0] == step + 1 and miss > found[drone, 1])
                    ):
                        found[drone, 0], found[drone, 1] = step + 1, miss
    return found


@compiled
def extremes(reference: Floats, snap: Floats, period: float) -> Floats:
    """Records (drones, 5, 3, 2, 2) of position and its four derivatives on each axis, and of their negatives."""
    records = np.full((reference.shape[1], 5, 3, 2, 2), np.inf)
    curves, work = scratch()
    for step in range(len(reference)):
        for drone in range(reference.shape[1]):
            for order in range(5):
                for axis in range(3):
                    size = _load(curves, 0, reference, snap, period, step, drone, -1, order, axis, 1.0)
                    low, high = extent(curves, 0, 0, 4 - order)
                    for side in range(2):
                        record = records[drone, order, axis, side, 0]
                        if (-high if side else low) - ROUNDING * size < record:
                            _load(curves, 0, reference, snap, period, step, drone, -1, order, axis, 1.0 - 2 * side)
                            value, where = lowest(
                                curves, work, 4 - order, (COORDINATE, 0.0, 0.0, 0.0, 0.0, 0.0), size, record
                            )
                            if value < record:
                                records[drone, order, axis, side, 0] = value
                                records[drone, order, axis, side, 1] = step + where
    return records


@compiled
def separations(reference: Floats, snap: Floats, period: float, z_scale: float, mixed: float, needed: float) -> Floats:
    """Records (drones, drones, 2) of each pair `i < j`. Only the least, and those under `needed`, are complete."""
    drones = reference.shape[1]
    records, boxes, least = np.full((drones, drones, 2), np.inf), np.empty((drones, 6)), np.inf
    curves, work = scratch()
    factors = 1.0, 1.0, 1.0 / z_scale
    for step in range(len(reference)):
        for i in range(drones):
            for axis in range(3):
                size = _load(curves, axis, reference, snap, period, step, i, -1, 0, axis, factors[axis])
                low, high = extent(curves, 0, axis, 4)
                boxes[i, axis], boxes[i, 3 + axis] = low - ROUNDING * size, high + ROUNDING * size
        for i in range(drones):
            for j in range(i + 1, drones):
                cutoff = min(records[i, j, 0], max(least, needed))
                if boxes_apart(boxes, i, j, mixed, cutoff):
                    continue
                size = 0.0
                for axis in range(3):
                    size += _load(curves, axis, reference, snap, period, step, i, j, 0, axis, factors[axis])
                value, where = lowest(curves, work, 4, (NORM, mixed, 0.0, 0.0, 0.0, 0.0), size, cutoff)
                if value < cutoff:
                    records[i, j, 0], records[i, j, 1], least = value, step + where, min(least, value)
    return records


@compiled
def clearances(reference: Floats, snap: Floats, period: float, solids: Floats, needed: float) -> Floats:
    """Records (drones, obstacles, 2), like `separations`. A solid is its centre, then the numbers of its gauge."""
    records, least = np.full((reference.shape[1], len(solids), 2), np.inf), np.inf
    own, box = np.empty((3, 5)), np.empty((3, 2))
    curves, work = scratch()
    for step in range(len(reference)):
        for drone in range(reference.shape[1]):
            size = 0.0
            for axis in range(3):
                size += _load(curves, axis, reference, snap, period, step, drone, -1, 0, axis, 1.0)
                box[axis, 0], box[axis, 1] = extent(curves, 0, axis, 4)
                for point in range(5):
                    own[axis, point] = curves[0, axis, point]
            for k in range(len(solids)):
                cutoff, gap, both = min(records[drone, k, 0], max(least, needed)), 0.0, size
                for axis in range(3):
                    center, reach = solids[k, axis], solids[k, 3 + axis] + solids[k, 6] * (axis < 2) + solids[k, 7]
                    gap = max(gap, box[axis, 0] - center - reach, center - reach - box[axis, 1])
                    both += abs(center) + reach
                if cutoff == 0.0 or gap - ROUNDING * both >= cutoff:
                    continue
                for axis in range(3):
                    for point in range(5):
                        curves[0, axis, point] = own[axis, point] - solids[k, axis]
                gauge = SOLID, solids[k, 3], solids[k, 4], solids[k, 5], solids[k, 6], solids[k, 7]
                value, where = lowest(curves, work, 4, gauge, both, cutoff)
                if value < cutoff:
                    records[drone, k, 0], records[drone, k, 1], least = value, step + where, min(least, value)
    return records


@inlined
def _load(
    curves: Floats,
    row: int,
    reference: Floats,
    snap: Floats,
    period: float,
    step: int,
    drone: int,
    other: int,
    order: int,
    axis: int,
    factor: float,
) -> float:
    """Write the control points of `factor` times one derivative over a step, less `other`'s unless that is -1.

    The last sample is a step of no length. Returns the size of the polynomial's terms.
    """
    size, last = 0.0, step == len(snap)
    for higher in range(order, 5):
        if higher < 4:
            value = reference[step, drone, higher, axis] - (reference[step, other, higher, axis] if other >= 0 else 0.0)
        else:
            value = 0.0 if last else snap[step, drone, axis] - (snap[step, other, axis] if other >= 0 else 0.0)
        curves[0, row, higher - order] = value * factor
        size += abs(value * factor)
        factor *= 0.0 if last else period / (higher - order + 1)
    to_bernstein(curves, row, 4 - order)
    return size

"""The checker's pass over piecewise polynomials whose knots differ from drone to drone."""

import numpy as np

from shields.checker.bezier_bounds import NORM, ROUNDING, boxes_apart, extent, lowest, scratch, to_bernstein
from shields.common import Floats, Ints, compiled, inlined


@compiled
def closest_pieces(first: Ints, spans: Floats, coefficients: Floats, mixed: float) -> tuple[float, float, int, int]:
    """A lower bound on the least separation, with its time and pair.

    Drone `i` has the pieces from `first[i]` up to `first[i + 1]`, each with a start and an end in `spans` (pieces, 2).
    All drones end together. `coefficients` (pieces, 3, 8) have z already divided by the region's scale.
    """
    curves, work = scratch()
    boxes, least, time, pair = np.empty((len(spans), 6)), np.inf, 0.0, (0, 1)
    for piece in range(len(spans)):
        for axis in range(3):
            size = _restrict(work, 0, coefficients, piece, axis, 0.0, spans[piece, 1] - spans[piece, 0])
            for power in range(8):
                curves[0, axis, power] = work[0, power]
            to_bernstein(curves, axis, 7)
            low, high = extent(curves, 0, axis, 7)
            boxes[piece, axis], boxes[piece, 3 + axis] = low - ROUNDING * size, high + ROUNDING * size
    for i in range(len(first) - 1):
        for j in range(i + 1, len(first) - 1):
            a, b = first[i], first[j]
            while a < first[i + 1] and b < first[j + 1]:
                start, end = max(spans[a, 0], spans[b, 0]), min(spans[a, 1], spans[b, 1])
                if not boxes_apart(boxes, a, b, mixed, least):
                    size = 0.0
                    for axis in range(3):
                        size += _restrict(work, 0, coefficients, a, axis, start - spans[a, 0], end - start)
                        size += _restrict(work, 1, coefficients, b, axis, start - spans[b, 0], end - start)
                        for power in range(8):
                            curves[0, axis, power] = work[0, power] - work[1, power]
                        to_bernstein(curves, axis, 7)
                    value, where = lowest(curves, work, 7, (NORM, mixed, 0.0, 0.0, 0.0, 0.0), size, least)
                    if value < least:
                        least, time, pair = value, start + where * (end - start), (i, j)
                a, b = a + (spans[a, 1] <= end), b + (spans[b, 1] <= end)
    return least, time, pair[0], pair[1]


@inlined
def _restrict(work: Floats, row: int, coefficients: Floats, piece: int, axis: int, start: float, span: float) -> float:
    """Write the ascending powers in `s` of one polynomial at `start + span s`, and return the size of its terms."""
    size, factor = 0.0, 1.0
    for power in range(7, -1, -1):
        work[row, power] = coefficients[piece, axis, power]
        size = size * (start + span) + abs(work[row, power])
    for done in range(8):
        for power in range(6, done - 1, -1):
            work[row, power] += start * work[row, power + 1]
        work[row, done] *= factor
        factor *= span
    return size

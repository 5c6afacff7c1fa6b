"""Making a solver's answer exact and repeatable.

ProxQP's last bits depend on where its buffers happen to lie in memory. Which constraints bind does not, and they
determine the optimum: it is the target, projected onto them.
"""

import numpy as np

from shields.common import Floats, compiled

BINDING = 2e-8
"""A constraint with less slack than this binds."""


@compiled
def polish(target: Floats, rows: Floats, limits: Floats, low: Floats, high: Floats, answer: Floats) -> None:
    """Replace `answer` by the projection onto the constraints that bind there, if that is the same point to 1e-6."""
    size = len(target)
    point, free = target.copy(), np.ones(size, np.bool_)
    for k in range(size):
        if min(answer[k] - low[k], high[k] - answer[k]) < BINDING:
            point[k], free[k] = low[k] if answer[k] - low[k] < high[k] - answer[k] else high[k], False

    binding, excess, count = np.empty(len(limits), np.int64), np.empty(len(limits)), 0
    for r in range(len(limits)):
        at_answer, at_point = -limits[r], -limits[r]
        for k in range(size):
            at_answer, at_point = at_answer + rows[r, k] * answer[k], at_point + rows[r, k] * point[k]
        if at_answer > -BINDING:
            binding[count], excess[count], count = r, at_point, count + 1

    gram = np.zeros((count, count))
    for a in range(count):
        for k in range(size):
            if free[k] and rows[binding[a], k] != 0.0:
                for b in range(a + 1):
                    gram[a, b] += rows[binding[a], k] * rows[binding[b], k]
    _solve_in_place(gram, excess)

    for k in range(size):
        for a in range(count if free[k] else 0):
            point[k] -= excess[a] * rows[binding[a], k]
        if not abs(point[k] - answer[k]) < 1e-6:
            return
    for k in range(size):
        answer[k] = point[k]


@compiled
def _solve_in_place(gram: Floats, right: Floats) -> None:
    """Cholesky on the lower triangle. A row that depends on the earlier ones gets a multiplier of zero."""
    inverse = np.zeros(len(gram))
    for a in range(len(gram)):
        for b in range(a + 1):
            value = gram[a, b]
            for k in range(b):
                value -= gram[a, k] * gram[b, k]
            if b < a:
                gram[a, b] = value * inverse[b]
                right[a] -= gram[a, b] * right[b]
            elif value > 1e-13:
                inverse[a] = 1.0 / np.sqrt(value)
        right[a] *= inverse[a]
    for a in range(len(gram) - 1, -1, -1):
        right[a] *= inverse[a]
        for b in range(a):
            right[b] -= gram[a, b] * right[a]

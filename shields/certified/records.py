"""The plain data that the certified shield's compiled steps share. `u` is always the stop point's velocity, m/s."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from shields.result import Cause

MODEL = np.dtype(
    [
        ("matrix", float, (4, 4)),
        ("feedback", float, 4),
        ("gain", float),
        ("speed", float, 3),
        ("gamma", float),
        ("dt", float),
        ("norm", float, 2),
        ("distance", float),
        ("clearance", float),
        ("low", float, 3),
        ("high", float, 3),
        ("resolve_deadlock", bool),
    ],
    align=True,
)
"""The shield's settings. Without an arena, `low` and `high` are infinite."""

MEMBER = np.dtype(
    [
        ("points", float, (4, 3)),
        # The corners of the box around the points.
        ("least", float, 3),
        ("most", float, 3),
        ("brake", float, 3),
        # The policy's u, and the u that the QP stays nearest to: the same, unless nudged.
        ("wanted", float, 3),
        ("target", float, 3),
        # Bounds on u from the envelope and the walls. They always contain zero.
        ("low", float, 3),
        ("high", float, 3),
        # The rows' normals times their multipliers. At the optimum, u is target + push, clipped to the bounds.
        ("push", float, 3),
        ("u", float, 3),
        ("causes", np.int64),
        ("group", np.int64),
        ("column", np.int64),
        ("share", float),
        ("moved_in", np.int64),
        # Kept from period to period: who is at this place in the sweep along x, and the record of being blocked.
        ("sweep", np.int64),
        ("turn", float),
        ("anchors", float, (2, 3)),
        ("blocked_for", float, 2),
    ],
    align=True,
)
"""One drone."""

ROW = np.dtype(
    [
        ("drone", np.int64),
        ("other", np.int64),
        ("cause", np.int64),
        ("normal", float, 3),
        ("limit", float),
        ("slack", float),
        ("multiplier", float),
        ("stage", np.int64),
    ],
    align=True,
)
"""The constraint `normal · (u_other - u_drone) <= limit`, with `limit >= 0`. An obstacle's u is zero.

An answer is accepted up to `limit + slack`, which spends only padding.
"""

IDLE, OPEN, SOLVED = 0, 1, 2
"""A row's stages: not known to matter; in a group that awaits its solution; in a group that has one."""

Model: TypeAlias = Any
Member: TypeAlias = Any
Row: TypeAlias = Any
"""Single records inside compiled code, where their fields are attributes."""
Records = NDArray[np.void]

PAIR, WALL, OBSTACLE, LIMIT = int(Cause.PAIR), int(Cause.WALL), int(Cause.OBSTACLE), int(Cause.LIMIT)
HOLD, INVALID, UNCERTIFIED = int(Cause.HOLD), int(Cause.INVALID), int(Cause.UNCERTIFIED)
SOLVER, NUDGE, STALLED = int(Cause.SOLVER), int(Cause.NUDGE), int(Cause.STALLED)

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
        ("floor", float),
        ("resolve_deadlock", bool),
        ("solver", np.int64),
        # The fields of `tuning.Allowances` and of `tuning.Caution`.
        ("projection_work", float),
        ("proxsuite_work", float),
        ("group_steps", float),
        ("most_iterations", float),
        ("look_ahead", float),
        ("free_error", float),
        ("forget_speed", float),
        ("forget_rate", float),
        ("retreat_rate", float),
        ("horizon", float),
        ("spread", float),
        ("swerve", float),
        ("urgency", float),
        ("doubt", float),
        # Of the call under way: whether it has bodies, and the work that is left for the present world.
        ("seeing", bool),
        ("work", float),
        ("solver_work", float),
    ],
    align=True,
)
"""The shield's settings. Without an arena, `low` and `high` are infinite, and `floor`, under which no way out
of a mover leads, is at 0.
"""

PROJECTION, PROXSUITE, OTHER_SOLVER = 0, 1, 2
"""The values of `solver`."""

MEMBER = np.dtype(
    [
        # The target plus each row's normal times its multiplier. Clipped to the QP's bounds, it is u.
        ("free", float, 3),
        ("low", float, 3),
        ("high", float, 3),
        ("u", float, 3),
        # Scratch for a change of u.
        ("slide", float, 3),
        # The next member of its group, and the last sweep in which it moved.
        ("next", np.uint32),
        ("moved_in", np.int32),
        # The corners of the box around the four points, widened by `swell`, and who is at this place along x.
        ("least", float, 3),
        ("most", float, 3),
        ("sweep", np.uint32),
        ("group", np.uint32),
        ("causes", np.int64),
        ("points", float, (4, 3)),
        ("brake", float, 3),
        # The policy's u, and the u that the QP stays nearest to: the same, unless nudged.
        ("wanted", float, 3),
        ("target", float, 3),
        # The bounds that the envelope and walls set. Unlike the QP's, they always contain zero.
        ("hard_low", float, 3),
        ("hard_high", float, 3),
        # The u to fall back on, which meets every row and bound. It is zero unless someone retreats.
        ("escape", float, 3),
        # `u` and `free` as they were before a repair.
        ("found", float, (2, 3)),
        # Of a group's leader: its lists of members and rows, their lengths, and how its solution stands.
        ("first_member", np.int64),
        ("first_row", np.int64),
        ("size", np.int32),
        ("count", np.int32),
        ("stage", np.int32),
        ("steps", np.int32),
        ("iterations", np.int32),
        ("column", np.int32),
        # The body: its position, its error now and ahead, the size of its recent errors, and its speed of retreat
        # from the low and the high walls.
        ("body", float, 3),
        ("error", float, 3),
        ("ahead", float, 3),
        ("swell", float, 3),
        ("wall_held", float, (2, 3)),
        ("wall_retreat", float, (2, 3)),
        # Kept from period to period: the number of the last reset, how many states in a row did not follow from the
        # last, and the record of being blocked.
        ("episode", np.int64),
        ("strays", np.int64),
        ("turn", float),
        ("anchors", float, (2, 3)),
        ("blocked_for", float, 2),
    ],
    align=True,
)
"""One drone. A team ends with one member more, the *ground*: the second of every row on one drone. Its u is zero."""

ALONE, OPEN, PROVED, STUCK, SETTLED, ROUGH = range(6)
"""A group's stages: it has no rows; is being solved; is proved optimal, or given up, by projection; and is final."""

ROW = np.dtype(
    [
        ("first", np.uint32),
        ("second", np.uint32),
        ("next", np.uint32),
        ("grouped", bool),
        ("normal", float, 3),
        ("limit", float),
        ("slack", float),
        ("multiplier", float),
        # Scratch for conjugate gradients.
        ("excess", float),
        ("scaled", float),
        ("direction", float),
        ("hard_limit", float),
        ("retreat", float),
        ("cause", np.int32),
        ("other", np.int32),
        ("slot", np.int64),
    ],
    align=True,
)
"""The constraint `normal · (u_second - u_first) <= limit`. `other` is the index of the drone, obstacle or mover.

`limit` is `hard_limit`, which is never negative, or less if the row asks for a `retreat` in m/s. An answer is accepted
up to `slack` beyond it, which spends only padding. A row with no certificate has infinite limits, and its drones brake.
"""

SLOT = np.dtype([("episode", np.int64), ("normal", float, 3), ("multiplier", float), ("held", float)], align=True)
"""What is kept of a pair, or of a drone and an obstacle, for the next period. It is void after a reset."""
NO_SLOT = -1

Model: TypeAlias = Any
Member: TypeAlias = Any
Row: TypeAlias = Any
"""Single records inside compiled code, where their fields are attributes."""
Records = NDArray[np.void]

PAIR, WALL, OBSTACLE, LIMIT = int(Cause.PAIR), int(Cause.WALL), int(Cause.OBSTACLE), int(Cause.LIMIT)
HOLD, INVALID, UNCERTIFIED = int(Cause.HOLD), int(Cause.INVALID), int(Cause.UNCERTIFIED)
SOLVER, NUDGE, STALLED = int(Cause.SOLVER), int(Cause.NUDGE), int(Cause.STALLED)
RETREAT, MOVER, INEXACT = int(Cause.RETREAT), int(Cause.MOVER), int(Cause.INEXACT)

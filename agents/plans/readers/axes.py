"""Where a source's axes point. The room's are right-handed, with z up."""

import numpy as np

from shields.common import Floats, InputError

_X, _Y, _Z = np.eye(3)
_UP, _DOWN = np.eye(3), np.array([_X, -_Y, -_Z])
AXES: dict[str, Floats] = {
    **dict.fromkeys(("enu", "nwu", "flu", "z-up"), _UP),
    **dict.fromkeys(("ned", "frd", "z-down"), _DOWN),
    "y-up": np.array([_X, -_Z, _Y]),
    "unity": np.array([_X, _Z, _Y]),
    "camera": np.array([_Z, -_X, -_Y]),
}
"""Each matrix has a row for the room's x, y and z, in terms of the source's."""

LEVEL_HEIGHT = 1.0
"""Metres: where a plan with no z flies."""

_UNDERGROUND, _ON_THE_GROUND, _ALOFT = -0.15, 0.05, 0.2
"""Metres."""


def at_level_height(name: str, level: Floats, turn: Floats, notes: list[str]) -> Floats:
    """Points (n, 3) in the source's axes from x and y (n, 2). `turn` is the source's matrix of `AXES`."""
    notes.append(f"The plan has no z, so it is flown at a height of {LEVEL_HEIGHT:g} m.")
    return np.column_stack([level, np.full(len(level), LEVEL_HEIGHT * z_sign(name, turn))])


def z_sign(name: str, turn: Floats) -> float:
    """1 if the source's z points up and -1 if it points down. Other axes leave no place for a height, and fail."""
    if not turn[2, 2]:
        raise InputError(f"{name}: these --axes need x, y and z, and this plan's height is not its z. Leave --axes out")
    return float(turn[2, 2])


def check_upright(name: str, team: list[Floats], raised: bool) -> None:
    """Refuse points that were read with z up, if other axes make more sense of them.

    Args:
        name: The plan's, for the message.
        team: Each drone's points (n, 3), in metres.
        raised: Whether the user's placement keeps the plan above the floor. A plan from z = 0 is then a relative one.
    """
    points, firsts, lasts = np.vstack(team), *(np.array([each[end] for each in team]) for end in (0, -1))
    low, high = points.min(axis=0), points.max(axis=0)
    if low[2] > _UNDERGROUND or (raised and np.abs(firsts[:, 2]).max() <= _ON_THE_GROUND):
        return
    level = low[1] >= _ALOFT and high[1] - low[1] <= _ALOFT
    hop = low[1] >= -_ON_THE_GROUND and high[1] >= _ALOFT and max(*firsts[:, 1], *lasts[:, 1]) <= _ON_THE_GROUND
    y_up = bool(level or (hop and all(map(_leaves_along_y, team))))
    span = f"{name}: z runs from {low[2]:.3g} to {high[2] + 0.0:.3g} m, under the floor"
    if high[2] <= -low[2] / 5:
        raise InputError(
            f"{span}. If z points down, give --axes ned{'; if y points up, --axes y-up' * y_up}. "
            "If z points up and the plan is to be lifted, give --axes enu"
        )
    if y_up:
        raise InputError(
            f"{span}, and y looks like a height. If y points up, give --axes y-up (or unity, which is left-handed). "
            "If z points up and the plan is to be lifted, give --axes enu"
        )


def _leaves_along_y(points: Floats) -> bool:
    moves = np.abs(points - points[0])
    first = moves[np.argmax(moves.max(axis=1) >= _ALOFT)]
    return bool(first[1] >= 3 * max(first[0], first[2]))

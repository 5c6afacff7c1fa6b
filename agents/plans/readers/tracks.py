"""What a source says of one drone, before it becomes part of a plan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.plans.min_snap import trace
from agents.plans.plan import ORDER, Trajectory
from agents.plans.readers.limits import MAX_DURATION, SHORTEST_PIECE
from shields.common import Floats, InputError
from shields.common.settings import MAX_COORDINATE

JUMPS = (("position", "m", 0.001), ("velocity", "m/s", 0.02), ("acceleration", "m/s²", 0.2))
"""The least jump that is reported. Files with six decimals stay well under it."""


@dataclass(frozen=True)
class Origin:
    """Where rows came from: a file and its lines, or an array."""

    name: str
    lines: Sequence[int] | None = None

    def at(self, row: int | np.integer) -> str:
        """The place of a row, such as `plan.csv:12` or `array[11]`."""
        return f"{self.name}[{row}]" if self.lines is None else f"{self.name}:{self.lines[int(row)]}"


@dataclass(frozen=True)
class Track:
    """Waypoints or samples: `points` (n, 3) in metres and, if known, `times` (n,) in seconds."""

    origin: Origin
    points: Floats
    times: Floats | None = None
    upright: bool = False
    """Whether the source itself says which way is up."""

    def __post_init__(self) -> None:
        _check_reach(self.origin, self.points)


Part = Track | Trajectory


def pieces(origin: Origin, rows: Floats, notes: list[str]) -> Trajectory:
    """A trajectory from Crazyswarm's rows (pieces, 25 or 33), with notes on its jumps and its yaw."""
    durations = rows[:, 0]
    if (wrong := (durations < 0) | (durations > MAX_DURATION)).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{origin.at(row)}: a duration must be from 0 to {MAX_DURATION:,.0f} s, got {durations[row]:g}"
        )
    if (huge := np.abs(rows).max(axis=1) > 1e50).any():
        raise InputError(f"{origin.at(huge.argmax())}: a coefficient is too large")
    kept = np.flatnonzero(durations >= SHORTEST_PIECE)
    if not len(kept):
        raise InputError(f"{origin.at(0)}: no piece has a duration above zero")
    if len(kept) < len(rows):
        notes.append(f"{origin.at(durations.argmin())}: pieces that take no time were left out.")
    trajectory = Trajectory(durations[kept], rows[kept, 1 : 1 + 3 * ORDER].reshape(-1, 3, ORDER))
    states = trace(trajectory, 5)
    _check_reach(origin, states[:, :, 0], kept)
    if jump := largest_jump(states[:-1, -1], states[1:, 0]):
        row, count, size = jump
        others = f", the largest of {count} such jumps" if count > 1 else ""
        notes.append(f"{origin.at(kept[row + 1])}: {size} at the start of this piece{others}.")
    note_yaw(origin, rows[:, 1 + 3 * ORDER :], notes)
    return trajectory


def largest_jump(before: Floats, after: Floats) -> tuple[int, int, str] | None:
    """Among joints with states (joints, 5, 3), the worst in the lowest derivative: its index, a count, and words."""
    for order, (quantity, unit, least) in enumerate(JUMPS):
        sizes = np.linalg.norm(after[:, order] - before[:, order], axis=1)
        if count := int((sizes > least).sum()):
            return int(sizes.argmax()), count, f"the {quantity} jumps by {sizes.max():.3g} {unit}"
    return None


def path_length(points: Floats) -> float:
    """Metres along the straight lines between `points` (n, 3)."""
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def note_yaw(origin: Origin, yaw: Floats, notes: list[str]) -> None:
    """Say so if any of `yaw` (rows, columns) is not zero."""
    if (turned := (np.abs(yaw) > 1e-6).any(axis=1)).any():
        notes.append(f"{origin.at(turned.argmax())}: the yaw is not flown; drones keep a heading of zero.")


def _check_reach(origin: Origin, points: Floats, rows: np.ndarray | None = None) -> None:
    reach = np.abs(points).reshape(len(points), -1).max(axis=1)
    if (far := reach > MAX_COORDINATE).any():
        place = origin.at(far.argmax() if rows is None else rows[far.argmax()])
        raise InputError(f"{place}: {reach[far][0]:.6g} m from the origin is over the limit of {MAX_COORDINATE:,.0f} m")

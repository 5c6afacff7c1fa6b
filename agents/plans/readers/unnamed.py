"""Rows with no header, whose meaning only their width and their values tell."""

import numpy as np
from numpy.polynomial import polynomial

from agents.plans.plan import ORDER
from agents.plans.readers.axes import at_level_height
from agents.plans.readers.context import Context
from agents.plans.readers.tracks import Origin, Part, Track, pieces
from shields.common import Floats, InputError

PIECE_WIDTHS = (25, 33)
"""A Crazyswarm row without and with its yaw."""
_TUM_WIDTH, _KITTI_WIDTH = 8, 12
_JUMP, _HEIGHT = 0.01, 0.2
"""Metres: a jump between pieces that rounding does not explain, and the least height of a flight."""


def unnamed_rows(origin: Origin, rows: Floats, context: Context) -> Part:
    """One drone from rows (n, columns): x,y or x,y,z or t,x,y,z or TUM's poses or Crazyswarm's pieces.

    Raises:
        InputError: For any other width, and where another meaning suits the values as well.
    """
    width, notes = rows.shape[1], context.notes
    if width in PIECE_WIDTHS:
        _check_layout(origin, rows)
        return pieces(origin, rows, notes)
    if width == 2:
        notes.append("The two unnamed columns are taken to be x and y in metres.")
        return Track(origin, at_level_height(origin.at(0), rows, context.turn, notes), upright=True)
    if width == 3:
        notes.append("The three unnamed columns are taken to be x, y and z in metres.")
        return Track(origin, rows)
    if width == _TUM_WIDTH and _is_unit(rows[:, 4:]):
        notes.append("The rows are taken to be TUM poses: t, x, y, z and a quaternion, which is not flown.")
        return Track(origin, rows[:, 1:4], rows[:, 0])
    if width == _KITTI_WIDTH and _is_unit(rows[:, :3]) and _is_unit(rows[:, 4:7]):
        raise InputError(f"{origin.at(0)}: these are KITTI poses, which have no times. Export a TUM trajectory instead")
    if width != 4:
        raise InputError(
            f"{origin.at(0)}: {width} unnamed columns are ambiguous. Without a header such as id,t,x,y,z, "
            "a row is x,y or x,y,z or t,x,y,z, a TUM pose, or a Crazyswarm piece of 33 values"
        )
    _check_first_is_time(origin, rows)
    notes.append("The four unnamed columns are taken to be t in seconds, then x, y and z in metres.")
    return Track(origin, rows[:, 1:], rows[:, 0])


def _is_unit(vectors: Floats) -> bool:
    return bool(np.abs(np.linalg.norm(vectors.clip(-2, 2), axis=1) - 1).max() < 0.02)


def _check_first_is_time(origin: Origin, rows: Floats) -> None:
    steps = np.diff(rows.clip(-1e300, 1e300), axis=0)
    if (falls := (steps[:, 0] <= 0) & (np.abs(steps).max(axis=1) > 1e-3)).any():
        raise InputError(
            f"{origin.at(falls.argmax() + 1)}: four unnamed columns are read as t,x,y,z, but the first does not rise "
            "here. Put the time first, or name the columns in a header"
        )
    if not rows[:, 3].any() and rows[:, 2].min() >= _HEIGHT and not steps[:, 2].any():
        raise InputError(f"{origin.at(0)}: four unnamed columns are ambiguous here. Add a header: t,x,y,z or x,y,z,yaw")


def _check_layout(origin: Origin, rows: Floats) -> None:
    """Refuse pieces that join and stop no better in Crazyswarm's layout than in another of the same width."""
    rows = rows[rows[:, 0] > 0].clip(-1e50, 1e50)
    if not len(rows):
        return
    durations, terms = rows[:, 0].clip(0, 1e6), rows[:, 1 : 1 + 3 * ORDER].reshape(-1, 3, ORDER)
    (roughness, jumps), other = _roughness(durations, terms), ""
    if rows.shape[1] == PIECE_WIDTHS[0]:
        quintic = np.pad(rows[:, 1:19].reshape(-1, 3, 6), [(0, 0), (0, 0), (0, 2)])
        if (quintic != terms).any() and not roughness < _roughness(durations, quintic)[0] / 4:
            other = "x, y, z and yaw of degree 5"
    if roughness > 1 and _roughness(durations, terms[:, :, ::-1])[0] < roughness / 100:
        other = "falling powers"
    if len(jumps) >= 3 and np.median(jumps) > _JUMP:
        other = other or "something else, since they do not join"
    if other:
        raise InputError(
            f"{origin.at(0)}: {rows.shape[1]} unnamed columns are ambiguous: they may be pieces of degree 7 in rising "
            f"powers, or {other}. Name them in a header, such as duration,x^0,x^1,…"
        )


def _roughness(durations: Floats, terms: Floats) -> tuple[float, Floats]:
    """The speeds at both ends plus the largest jump in centimetres, and the jumps (pieces - 1,) in metres."""
    powers = terms.transpose(2, 1, 0)
    ends, speeds = (
        polynomial.polyval(durations, each, tensor=False).T for each in (powers, polynomial.polyder(powers))
    )
    jumps = np.linalg.norm(ends[:-1] - terms[1:, :, 0], axis=1)
    return float(np.linalg.norm(terms[0, :, 1]) + np.linalg.norm(speeds[-1]) + jumps.max(initial=0) / _JUMP), jumps

"""Figures over episodes, and the table of episodes as a file."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import isfinite, isnan, sqrt
from pathlib import Path
from typing import Any

import numpy as np

from agents.system.atomic import write_text
from sbc_gym.evaluation.episodes.work import Record

Z = 1.959963984540054
"""The normal quantile of a two-sided 95 % interval."""


@dataclass(frozen=True)
class Rate:
    """A mean over episodes of something between 0 and 1, with its 95 % interval unless nothing was random."""

    value: float
    low: float | None
    high: float | None


def rate(shares: Sequence[float], random: bool = True) -> Rate:
    """Wilson's interval, with the episode as the unit: the drones and periods of one episode are not independent.

    A share varies no more than a yes or no with the same mean, so for shares the interval is on the wide side.
    """
    count, mean = len(shares), float(np.mean(shares))
    if not random:
        return Rate(mean, None, None)
    centre, half = mean + Z**2 / (2 * count), Z * sqrt(mean * (1 - mean) / count + Z**2 / (4 * count**2))
    low, high = ((centre + sign * half) / (1 + Z**2 / count) for sign in (-1, 1))
    return Rate(mean, 0.0 if mean == 0 else low, 1.0 if mean == 1 else high)


def mean_share(shares: Sequence[float], random: bool = True) -> Rate:
    """Student's interval, for a share that every episode has some of. One episode gives no spread, so no interval."""
    from scipy.special import stdtrit

    count, mean = len(shares), float(np.mean(shares))
    if not random or count < 2:
        return Rate(mean, None, None)
    half = float(stdtrit(count - 1, 0.975) * np.std(shares, ddof=1) / sqrt(count))
    return Rate(mean, max(mean - half, 0.0), min(mean + half, 1.0))


def most(records: Iterable[Record], key: str) -> Any:
    """The largest figure under `key`: NaN if any is, and None if no record has one."""
    values = [record[key] for record in records if record[key] is not None]
    return max(values, key=lambda value: (isnan(value), value), default=None)


def least(records: Iterable[Record], key: str) -> Record:
    """The first record with the least figure under `key`. NaN is least of all."""
    return min(records, key=lambda record: (not isnan(record[key]), record[key]))


def ranked(value: float) -> float:
    """A figure that can be sorted and stored, for a badness in which more is worse."""
    return 1e300 if isnan(value) else min(max(value, -1e300), 1e300)


def write_csv(path: Path, rows: Sequence[Record], columns: Sequence[str]) -> None:
    """A missing or infinite figure is left empty, and text that a spreadsheet would run gets an apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    write_text(path, text.getvalue().encode("utf-8", "replace").decode())


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        value = "; ".join(map(str, value))
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    if isinstance(value, bool):
        return int(value)
    return None if isinstance(value, float) and not isfinite(value) else value

"""Figures in words."""

from collections.abc import Sequence
from math import isfinite

from sbc_gym.control.bookkeeping import TOLERANCE

NOT_KNOWN = "–"
_MOVED_BY = {
    "drones": "other drones",
    "walls": "the arena's walls",
    "hold": "being held",
    "faults": "the shield's faults",
    "envelope": "the envelope",
    "plan": "the plan's own jumps or moving ends",
}


def counted(count: int, noun: str) -> str:
    """Such as `1 drone` or `1,200 drones`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(phrases: Sequence[str]) -> str:
    """Such as `a, b and c`."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def figure(value: float | None, form: str = ".3g") -> str:
    """A number in a `form`, with an exponent if it is huge, or a dash if it is missing or not finite."""
    if value is None or not isfinite(value):
        return NOT_KNOWN
    return format(value, form if abs(value) < 1e5 else ".1e")


def percent(share: float) -> str:
    """Rounding never turns a few into none, or nearly all into all."""
    return f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.001), 0.999):.1%}"


def interval(low: float, high: float) -> str:
    """Two shares as a range of percentages."""
    return f"{percent(low)[:-1]}–{percent(high)}"


def separation(value: float, limit: float, digits: int = 4) -> str:
    """Metres to `digits` decimals, or to as many as show that `value` is under `limit`."""
    digits = next((n for n in range(digits, 10) if value >= limit - TOLERANCE or round(value, n) < limit), 10)
    return figure(value, f".{digits}f")


def who_and_when(pair: Sequence[int] | None, time: float | None) -> str:
    """Such as `drones 0 and 2 at 1.50 s`, or empty with no pair."""
    return f"drones {pair[0]} and {pair[1]} at {time:.2f} s" if pair else ""


def moved_in_words(causes: Sequence[str], shield: str) -> str:
    """The keys of `Summary.moved_by` as a phrase, such as `other drones and the envelope`."""
    words = _MOVED_BY | ({} if shield == "certified" else {"envelope": "the snap bound"})
    return listed([words.get(cause, cause) for cause in causes])

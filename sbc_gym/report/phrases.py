"""Figures and verdicts in words."""

from collections.abc import Sequence
from math import isfinite

from sbc_gym.control.bookkeeping import TOLERANCE
from sbc_gym.flights.flight import Flight

NOT_KNOWN = "–"
SIMULATED = ("pybullet", "fast", "ideal")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(phrases: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def figure(value: float | None, form: str = ".3g") -> str:
    if value is None or not isfinite(value):
        return NOT_KNOWN
    return format(value, form if abs(value) < 1e5 else ".1e")


def percent(share: float) -> str:
    """Rounding never turns a few into none, or nearly all into all."""
    return f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.001), 0.999):.1%}"


def interval(low: float, high: float) -> str:
    return f"{percent(low)[:-1]}–{percent(high)}"


def separation(value: float, limit: float) -> str:
    """Metres to four decimals, or to as many as show that `value` is under `limit`."""
    digits = next((n for n in range(4, 10) if value >= limit - TOLERANCE or round(value, n) < limit), 10)
    return figure(value, f".{digits}f")


def who_and_when(pair: Sequence[int] | None, time: float | None) -> str:
    return f"drones {pair[0]} and {pair[1]} at {time:.2f} s" if pair else ""


def flight_verdict(flight: Flight) -> str:
    """One sentence. It says "safe" exactly when the flight's summary does."""
    summary, limit = flight.summary, flight.rules.region.distance
    least, team = separation(summary.min_reference_separation, limit), counted(summary.drones, "drone")
    if summary.safe:
        contact = "no contact" if flight.rules.physics in SIMULATED else "no contact recorded"
        facts = [f"{team} flew {summary.duration:.1f} s with {contact}"]
        facts += [f"the references' least separation was {least} m (limit {limit:g} m)"] * (summary.drones > 1)
        facts.append(f"{summary.arrived} of {summary.drones} arrived")
        others = sorted({each.kind for each in flight.verdict.violations})
        but = f", but the checker found violations of another kind ({listed(others)})" if others else ""
        return f"Safe: {listed(facts)}{but}."
    facts = [f"{team} had {counted(summary.contacts, 'contact')}"] * bool(summary.contacts)
    if not summary.min_reference_separation >= limit - TOLERANCE:
        place = who_and_when(summary.closest_pair, summary.closest_time)
        facts.append(f"the references came within {least} m (limit {limit:g} m; {place})")
    facts += [f"the flight was aborted ({fault})" for fault in summary.faults[:1]]
    return f"Not safe: {listed(facts)}."

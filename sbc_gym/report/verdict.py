"""A verdict in three colours, and that of one flight."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from sbc_gym.control.bookkeeping import TOLERANCE
from sbc_gym.flights.flight import Flight
from sbc_gym.flights.rules import Rules
from sbc_gym.report.phrases import counted, figure, listed, moved_in_words, separation, who_and_when

Tone = Literal["safe", "caution", "unsafe"]
"""Green: safe, and as asked. Amber: safe, but not what was asked for. Red: not safe."""

BENT = 0.05
"""Metres. A plan that its own faults put farther off than this was not flown as written."""
_OWN_FAULTS = ("envelope", "plan", "walls")
"""Of `Summary.moved_by`: the plan is too fast, jumps, or does not fit the arena."""
_SIMULATED = ("pybullet", "fast", "ideal")


class Verdict(NamedTuple):
    """What a reader most wants to know."""

    tone: Tone
    headline: str
    """One line."""
    detail: str = ""
    """Further sentences."""

    def __str__(self) -> str:
        return f"{self.headline} {self.detail}".strip()


class Caveat(NamedTuple):
    """Why a safe result is amber."""

    kind: str
    """`near` an obstacle, `astray` by another finding of the checker, `short` of the goals, or a `bent` plan."""
    words: str


def caveats_of(rules: Rules, figures: Mapping[str, Any], drones: int) -> list[Caveat]:
    """What is amiss with safe flights, the gravest first.

    Args:
        rules: Those of the flights.
        figures: Those of one flight or the worst of many, under their names in `Summary`.
        drones: Of all the flights together.
    """
    found, nearest, moved_by = [], figures["min_obstacle_distance"], figures["moved_by"]
    if is_too_near(nearest, rules):
        clearance = rules.region.clearance
        distance = separation(nearest, clearance, digits=2)
        found.append(Caveat("near", f"a drone came {distance} m from an obstacle (clearance {clearance:g} m)"))
    if figures["judged_by_arrival"] and (short := drones - figures["arrived"]):
        found.append(
            Caveat("short", f"{'the drone' if drones == 1 else f'{short:,} of {drones:,} drones'} did not arrive")
        )
    if is_bent(moved_by, rules):
        cause = max(_OWN_FAULTS, key=lambda name: moved_by.get(name, 0.0))
        effect = "bent the plan by up to {} m" if figures["max_path_deviation"] > BENT else "made it lag by up to {} m"
        what = "jumps or moving ends" if cause == "plan" else moved_in_words([cause], rules.shield)
        found.append(Caveat("bent", f"{what} {effect.format(figure(moved_by[cause], '.2f'))}"))
    return found


def is_too_near(obstacle_distance: float | None, rules: Rules) -> bool:
    """Whether a reference came inside an obstacle's clearance."""
    return obstacle_distance is not None and not obstacle_distance >= rules.region.clearance - TOLERANCE


def is_bent(moved_by: Mapping[str, float], rules: Rules) -> bool:
    """Whether a plan of the user's own was off for its own faults, and not to keep clear of something."""
    return rules.own_plan and max(moved_by.get(name, 0.0) for name in _OWN_FAULTS) > BENT


def caution(caveats: Sequence[Caveat], scope: str = "") -> tuple[str, str]:
    """The headline of an amber verdict, and a sentence for the caveats that it has no room for."""
    first, *others = caveats
    lead = "No contact" if first.kind in ("near", "astray") else "Safe"
    return f"{lead}{scope}, but {first.words}.", f"Also, {listed([each.words for each in others])}." * bool(others)


def off_the_plan(at_same_time: float | None, from_path: float | None, moved_by: Sequence[str], shield: str) -> str:
    """A sentence on how far flights were from their plan, and why. Empty if they followed none."""
    if at_same_time is None:
        return ""
    if not moved_by and at_same_time < BENT:
        return f"It kept within {max(at_same_time, 0.001):.3f} m of the plan."
    path = "" if from_path is None else f" ({figure(from_path, '.2f')} m off its path)"
    why = f", moved by {moved_in_words(moved_by, shield)}" if moved_by else ""
    return f"It was up to {figure(at_same_time, '.2f')} m off the plan{path}{why}."


def flight_verdict(flight: Flight) -> Verdict:
    """The verdict on one flight. It is red exactly when the flight's summary is not safe."""
    summary, rules = flight.summary, flight.rules
    limit, team = rules.region.distance, counted(summary.drones, "drone")
    least = separation(summary.min_reference_separation, limit)
    plan = off_the_plan(summary.max_plan_deviation, summary.max_path_deviation, [*summary.moved_by], rules.shield)
    if not summary.safe:
        facts = [f"{team} had {counted(summary.contacts, 'contact')}"] * bool(summary.contacts)
        if not summary.min_reference_separation >= limit - TOLERANCE:
            place = who_and_when(summary.closest_pair, summary.closest_time)
            facts.append(f"the references came within {least} m (limit {limit:g} m; {place})")
        facts += ["the flight was aborted"] * bool(summary.faults)
        also = f"Also, {listed(facts[1:])}." * bool(facts[1:])
        return Verdict("unsafe", f"Not safe: {facts[0]}.", sentences(also, *(f"Aborted: {e}." for e in summary.faults)))
    caveats = caveats_of(rules, vars(summary), summary.drones)
    if others := sorted({each.kind for each in flight.verdict.violations} - {"obstacle"}):
        words = "a reference left the arena" if others == ["wall"] else f"the checker found faults ({listed(others)})"
        caveats.insert(0, Caveat("astray", words))
    detail = sentences(plan * rules.own_plan, f"The references' least separation was {least} m." * (summary.drones > 1))
    if caveats:
        headline, also = caution(caveats)
        return Verdict("caution", headline, sentences(also, detail))
    contact = "no contact" if rules.physics in _SIMULATED else "no contact recorded"
    result = "arrived" if summary.drones == 1 else "all arrived"
    result = result if summary.judged_by_arrival else f"scored {figure(summary.score)} ({summary.score_name})"
    return Verdict("safe", f"Safe: {team} flew {summary.duration:.1f} s with {contact}, and {result}.", detail)


def sentences(*parts: str) -> str:
    """The parts that are not empty, with spaces between them."""
    return " ".join(filter(None, parts))

"""An evaluation's tables, for the terminal and for the report."""

from collections.abc import Callable, Sequence
from math import inf
from pathlib import Path

from sbc_gym.control.bookkeeping import TOLERANCE
from sbc_gym.evaluation import verdicts
from sbc_gym.evaluation.episodes.runner import flight_folder
from sbc_gym.evaluation.episodes.work import Record
from sbc_gym.evaluation.results import Result
from sbc_gym.flights.rules import Rules
from sbc_gym.flights.storage import load_flight
from sbc_gym.flights.summary import thrust_ratios
from sbc_gym.report.page import Cell, Row, Section, table, write_page
from sbc_gym.report.phrases import NOT_KNOWN, counted, figure, interval, percent, separation
from sbc_gym.report.replay import POINTS, replay_of
from sbc_gym.report.verdict import is_bent, is_too_near
from sbc_gym.scenarios.tasks import Task

_OVERVIEW = {
    "safe": "Safe",
    "contacts": "Contacts",
    "closest (m)": "Least separation (m)",
    "arrived": "Drones arrived",
    "time (s)": "Arrival time (s)",
    "score": "Score",
    "policy (s)": "Policy time, an episode (s)",
    "obstacle (m)": "Distance to an obstacle (m)",
    "mover (m)": "Distance to a mover (m)",
    "off plan (m)": "Off the plan (m)",
    "delay (s)": "Delay (s)",
    "corrected": "Commands corrected",
}
"""The overview's columns, and the row of a case that each repeats."""
_SPARED_FIRST = ("corrected", "delay (s)", "contacts", "off plan (m)", "obstacle (m)", "mover (m)", "closest (m)")
"""What a narrow terminal does without. A score that is only the share of arrivals goes before these."""


def rows(result: Result) -> list[Row]:
    """A case's figures, with a column for each shield. Rows that no shield has a figure for are left out."""
    scenario, rules, several = result.case.scenario, result.rules, result.case.episodes > 1
    vehicle, distance, clearance = scenario.vehicle, rules.region.distance, rules.region.clearance

    def row(label: str, cell: Callable[[Record], Cell], limit: str = "") -> Row:
        return Row(label, limit, [cell(total) for total in result.totals.values()])

    def amount(label: str, key: str, form: str = ".4f", scale: float = 1.0) -> Row:
        return row(label, lambda total: Cell(figure(total[key] and scale * total[key], form)))

    def tally(label: str, key: str) -> list[Row]:
        return [amount(label, key, ",.0f")] * any(total[key] for total in result.totals.values())

    def capped(label: str, key: str, limit: float) -> Row:
        return row(label, lambda total: Cell(figure(total[key]), warn=not total[key] <= limit), f"≤ {limit:.3g}")

    every = [
        row("Safe", _safe),
        row("Contacts", _contacts, "0"),
        *[row("Episodes with contact", lambda total: _share(total["contact_rate"]))] * several,
        row("Least separation (m)", lambda total: _closest(total, distance), f"≥ {distance:g}"),
        *[amount("Seed of the closest pass", "closest_seed", ".0f")] * (several and scenario.drones > 1),
        amount("Body separation (m)", "min_body_separation"),
        row("Distance to an obstacle (m)", lambda total: _nearest(total, rules), f"≥ {clearance:g}"),
        amount("Distance to a mover (m)", "min_mover_distance"),
        amount("Body margin (m)", "min_body_margin"),
        row("Score", _score),
        row("Drones arrived", _arrived),
        amount("Arrival time (s)", "mean_arrival_time", ".2f"),
        amount("Delay (s)", "mean_delay", ".2f"),
        row("Off the plan (m)", lambda total: _off(total, rules)),
        amount("Off the plan's path (m)", "max_path_deviation"),
        row("Commands corrected", lambda total: _share(total["correction_rate"])),
        *tally("Commands that retreated", "retreats"),
        *tally("Inexact commands", "inexact"),
        row("Drones stalled", lambda total: _share(total["stall_rate"])),
        capped("Peak tilt (°)", "peak_tilt_degrees", vehicle.max_tilt),
        capped("Peak thrust (× weight)", "peak_thrust_ratio", thrust_ratios(vehicle)[1]),
        capped("Peak body rate (rad/s)", "peak_rate", vehicle.max_rate),
        amount("Tracking error (m)", "max_tracking_error"),
        amount("Shield time, mean (ms)", "mean_shield_seconds", ".3f", 1e3),
        amount("Shield time, most (ms)", "max_shield_seconds", ".1f", 1e3),
        amount("Policy time, mean (ms)", "mean_policy_seconds", ".3f", 1e3),
        amount("Policy time, most (ms)", "max_policy_seconds", ".1f", 1e3),
        amount("Policy time, an episode (s)", "policy_seconds", ".3f"),
    ]
    return [each for each in every if any(cell.text != NOT_KNOWN for cell in each.cells)]


def overview(results: Sequence[Result], width: float = inf) -> tuple[list[str], list[Row]]:
    """The cases side by side, shield by shield: the columns' names, and a row for each case.

    With a `width`, lesser columns are left out until the rest take no more than so many characters.
    """
    flown = [(result, {row.label: row.cells for row in rows(result)}) for result in results if result.totals]
    shields = [*flown[0][0].totals] if flown else []
    cells = {
        name: [own.get(label, [Cell(NOT_KNOWN)] * len(shields)) for _, own in flown]
        for name, label in _OVERVIEW.items()
        if name == "safe" or any(label in own for _, own in flown)
    }
    if all(total["score_name"] == Task.score_name for result, _ in flown for total in result.totals.values()):
        cells.pop("score", None)
    elif width < inf:  # The terminal's overview has one line a case, so the interval joins the score.
        cells["score"] = [[Cell(e.text + f" ({e.detail})" * bool(e.detail)) for e in own] for own in cells["score"]]
    for name in _SPARED_FIRST:
        widths = [
            max([len(key), *(len(cell.text) for own in column for cell in own)]) + 2 for key, column in cells.items()
        ]
        if sum(widths) > width:
            cells.pop(name, None)
    found = [Row(f"{e.case.label} (not flyable)", "", [Cell("no", bad=True)]) for e in results if e.case.refusal]
    prefix = f"{_shared_subject(results)} with "
    for place, shield in reversed([*enumerate(shields)]):
        found.append(Row(f"Shield {shield}", "", []))
        for number, (result, _) in enumerate(flown):
            own = [column[number][place] for column in cells.values()]
            found.append(Row(f"  {result.case.label.removeprefix(prefix)}", "", own))
    return [*cells], found


def write_report(folder: Path, results: Sequence[Result], seed: int) -> None:
    """`report.html`, which replays the worst flights that are stored in `folder`."""
    sections = []
    for result in results:
        replays = []
        for shield in result.totals:
            flight = load_flight(flight_folder(folder, result.case.group(shield)))
            worst = f"This is the worst of this shield's {result.case.episodes:,} episodes: seed {flight.seed}."
            replay = replay_of(flight, POINTS // max(len(results) // 3, 1))
            replays.append(replay | {"caption": worst if result.case.episodes > 1 else ""})
        notes = verdicts.notes(result) + [f"Flown with {verdicts.setup(result, seed)}."] * (
            len(results) > 1 and bool(replays)
        )
        sections.append(
            Section(result.case.label, verdicts.verdict(result), [*result.totals], rows(result), notes, replays)
        )
    several, subject = len(results) > 1, _shared_subject(results)
    write_page(
        folder / "report.html",
        (subject or "Evaluation") if several else results[0].case.label,
        verdicts.overall_verdict(results),
        counted(len(results), "case") + f", from seed {seed}" if several else verdicts.setup(results[0], seed),
        sections,
        table(*overview(results)) if several else "",
    )


def _shared_subject(results: Sequence[Result]) -> str:
    """The scenario or map, if it is the same in every case."""
    subjects = {result.case.subject for result in results}
    return subjects.pop() if len(subjects) == 1 else ""


def _share(rate: Record) -> Cell:
    return Cell(percent(rate["value"]), "" if rate["low"] is None else interval(rate["low"], rate["high"]))


def _safe(total: Record) -> Cell:
    unsafe = total["unsafe_episodes"] > 0
    cell = _share(total["safe_rate"]) if total["random"] else Cell("no" if unsafe else "yes")
    return cell._replace(bad=unsafe)


def _score(total: Record) -> Cell:
    value, low, high = (total["score"][key] for key in ("value", "low", "high"))
    return Cell(figure(value), "" if low is None else f"{figure(low)} to {figure(high)}")


def _arrived(total: Record) -> Cell:
    if not total["judged_by_arrival"]:
        return Cell(NOT_KNOWN)
    return _share(total["arrival_rate"])._replace(warn=total["arrival_rate"]["value"] < 1)


def _nearest(total: Record, rules: Rules) -> Cell:
    least = total["min_obstacle_distance"]
    return Cell(
        NOT_KNOWN if least is None else separation(least, rules.region.clearance), warn=is_too_near(least, rules)
    )


def _off(total: Record, rules: Rules) -> Cell:
    moved_by = total["moved_by"]
    return Cell(figure(total["max_plan_deviation"], ".4f"), next(iter(moved_by), ""), warn=is_bent(moved_by, rules))


def _contacts(total: Record) -> Cell:
    return Cell(f"{total['contacts']:,}", bad=total["contacts"] > 0)


def _closest(total: Record, distance: float) -> Cell:
    least, pair = total["min_reference_separation"], total["closest_pair"]
    place = f"{pair[0]}–{pair[1]}, {total['closest_time']:.2f} s" if pair else ""
    return Cell(separation(least, distance), place, not least >= distance - TOLERANCE)

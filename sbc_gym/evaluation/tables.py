"""An evaluation's tables, for the terminal and for the report."""

from collections.abc import Callable, Sequence
from pathlib import Path

from sbc_gym.control.bookkeeping import TOLERANCE
from sbc_gym.evaluation import verdicts
from sbc_gym.evaluation.episodes.runner import flight_folder
from sbc_gym.evaluation.episodes.work import Record
from sbc_gym.evaluation.results import Result
from sbc_gym.flights.storage import load_flight
from sbc_gym.flights.summary import thrust_ratios
from sbc_gym.report.page import Cell, Row, Section, table, write_page
from sbc_gym.report.phrases import NOT_KNOWN, figure, interval, percent, separation
from sbc_gym.report.replay import POINTS, replay_of

OVERVIEW = ("safe", "contacts", "closest", "arrived", "delay", "corrected")


def rows(result: Result) -> list[Row]:
    """A column for each shield."""
    scenario = result.case.scenario
    vehicle, distance = scenario.vehicle, scenario.shield.region.distance

    def row(label: str, cell: Callable[[Record], Cell], limit: str = "") -> Row:
        return Row(label, limit, [cell(total) for total in result.totals.values()])

    def amount(label: str, key: str, form: str = ".4f", scale: float = 1.0) -> Row:
        return row(label, lambda total: Cell(figure(total[key] and scale * total[key], form)))

    def capped(label: str, key: str, limit: float) -> Row:
        return row(label, lambda total: Cell(figure(total[key]), bad=not total[key] <= limit), f"≤ {limit:.3g}")

    every = [
        row("Safe", _safe),
        row("Contacts", _contacts, "0"),
        *[row("Episodes with contact", lambda total: _share(total["contact_rate"]))] * (result.case.episodes > 1),
        row("Least separation (m)", lambda total: _closest(total, distance), f"≥ {distance:g}"),
        *[amount("Seed of the closest pass", "closest_seed", ".0f")]
        * (result.case.episodes > 1 and scenario.drones > 1),
        amount("Body separation (m)", "min_body_separation"),
        row("Drones arrived", lambda total: _share(total["arrival_rate"])),
        amount("Arrival time (s)", "mean_arrival_time", ".2f"),
        amount("Delay (s)", "mean_delay", ".2f"),
        amount("Off the plan (m)", "max_plan_deviation"),
        row("Commands corrected", lambda total: _share(total["correction_rate"])),
        row("Drones stalled", lambda total: _share(total["stall_rate"])),
        capped("Peak tilt (°)", "peak_tilt_degrees", vehicle.max_tilt),
        capped("Peak thrust (× weight)", "peak_thrust_ratio", thrust_ratios(vehicle)[1]),
        capped("Peak body rate (rad/s)", "peak_rate", vehicle.max_rate),
        capped("Tracking error (m)", "max_tracking_error", scenario.shield.allowance),
        amount("Shield time, mean (ms)", "mean_shield_seconds", ".3f", 1e3),
        amount("Shield time, most (ms)", "max_shield_seconds", ".1f", 1e3),
    ]
    return [each for each in every if any(cell.text != NOT_KNOWN for cell in each.cells)]


def overview(results: Sequence[Result]) -> list[Row]:
    """The cases side by side, shield by shield, under the columns `OVERVIEW`."""
    found = [
        Row(f"{each.case.label} (not flyable)", "", [Cell("no", bad=True)]) for each in results if each.case.refusal
    ]
    flown = [result for result in results if result.totals]
    for shield in reversed(flown[0].totals) if flown else ():
        found.append(Row(f"Shield {shield}", "", []))
        for result in flown:
            total, distance = result.totals[shield], result.case.scenario.shield.region.distance
            cells = [_safe(total), _contacts(total), _with_unit(_closest(total, distance), "m")]
            cells += [_share(total["arrival_rate"]), _with_unit(Cell(figure(total["mean_delay"], ".2f")), "s")]
            found.append(Row(f"  {result.case.label}", "", [*cells, _share(total["correction_rate"])]))
    return found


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
    several = len(results) > 1
    write_page(
        folder / "report.html",
        "Evaluation" if several else results[0].case.label,
        verdicts.overall_verdict(results),
        all(result.safe for result in results),
        ", ".join(result.case.label for result in results) if several else verdicts.setup(results[0], seed),
        sections,
        table(OVERVIEW, overview(results)) if several else "",
    )


def _with_unit(cell: Cell, unit: str) -> Cell:
    return Cell(cell.text if cell.text == NOT_KNOWN else f"{cell.text} {unit}", bad=cell.bad)


def _share(rate: Record) -> Cell:
    return Cell(percent(rate["value"]), "" if rate["low"] is None else interval(rate["low"], rate["high"]))


def _safe(total: Record) -> Cell:
    unsafe = total["unsafe_episodes"] > 0
    cell = _share(total["safe_rate"]) if total["random"] else Cell("no" if unsafe else "yes")
    return cell._replace(bad=unsafe)


def _contacts(total: Record) -> Cell:
    return Cell(f"{total['contacts']:,}", bad=total["contacts"] > 0)


def _closest(total: Record, distance: float) -> Cell:
    least, pair = total["min_reference_separation"], total["closest_pair"]
    place = f"{pair[0]}–{pair[1]}, {total['closest_time']:.2f} s" if pair else ""
    return Cell(separation(least, distance), place, not least >= distance - TOLERANCE)

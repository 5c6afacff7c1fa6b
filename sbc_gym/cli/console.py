"""What the commands print. Markup is off, so that users' text stays text."""

from collections.abc import Sequence
from math import degrees, isfinite
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from sbc_gym.flights.flight import Flight
    from sbc_gym.flights.rules import Rules
    from sbc_gym.report.page import Cell, Row
    from sbc_gym.report.verdict import Verdict

console = Console(markup=False, highlight=False, emoji=False)
errors = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)
_COLOURS = {"safe": "green", "caution": "yellow", "unsafe": "red"}


def progress_bar() -> Progress:
    """A bar on standard error that leaves nothing behind."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    return Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal)


def metres(value: float | None) -> str:
    """A length with its unit, or a dash if it is missing or not finite."""
    return f"{value:.4g} m" if value is not None and isfinite(value) else "–"


def show_flight(flight: "Flight") -> None:
    """A flight's table of results, its notes and its verdict."""
    from sbc_gym.report.figures import flight_notes, flight_rows, sensing_in_words
    from sbc_gym.report.phrases import counted
    from sbc_gym.report.verdict import flight_verdict

    rules, summary, verdict = flight.rules, flight.summary, flight_verdict(flight)
    table = Table("", "Result", "Limit", box=None, header_style="dim")
    for row in flight_rows(flight):
        cell = row.cells[0]
        table.add_row(row.label, Text.assemble(_coloured(cell), (f" {cell.detail}", "dim")), row.limit)
    for column in table.columns[::2]:
        column.no_wrap = True
    setup = [counted(summary.drones, "drone"), f"policy {rules.policy}", f"shield {rules.shield}", rules.physics]
    setup += [sensing_in_words(rules), f"{summary.duration:.1f} s"]
    console.print(f"{rules.name}: {', '.join(filter(None, setup))}", style="bold")
    console.print(table)
    if rules.shield == "certified":
        console.print(describe_envelope(rules), style="dim")
    for note in flight_notes(flight):
        console.print(f"Note: {note}")
    lead, colon, reason = verdict.headline.partition(": ")
    if colon:
        verdict = verdict._replace(
            headline=f"{lead if summary.safe else lead.upper()}. {reason[0].upper()}{reason[1:]}"
        )
    show_verdict(verdict)


def show_verdict(verdict: "Verdict") -> None:
    """The headline in its colour, and the details under it."""
    console.print(verdict.headline, style=f"bold {_COLOURS[verdict.tone]}", soft_wrap=True)
    if verdict.detail:
        console.print(verdict.detail, soft_wrap=True)


def show_table(columns: Sequence[str], rows: Sequence["Row"], details: bool = True) -> None:
    """Rows under their `columns`. With `details`, the cells' smaller words get a line of their own."""
    limits = any(row.limit for row in rows)
    table = Table(box=None, header_style="dim", pad_edge=False)
    table.add_column("", overflow="fold")
    for name in [*columns, *["limit"] * limits]:
        table.add_column(name, justify="right", no_wrap=True)
    for row in rows:
        table.add_row(Text(row.label), *map(_coloured, row.cells), *[Text(row.limit, "dim")] * limits)
        if details and any(cell.detail for cell in row.cells):
            table.add_row("", *(Text(cell.detail) for cell in row.cells), style="dim")
    console.print(table)


def _coloured(cell: "Cell") -> Text:
    return Text(cell.text, _COLOURS["unsafe"] if cell.bad else _COLOURS["caution"] * cell.warn)


def describe_envelope(rules: "Rules") -> str:
    """A sentence on the most that the envelope can ask of the vehicle."""
    most, can = rules.envelope.effort(rules.vehicle.mass, rules.vehicle.inertia), rules.vehicle.limits
    return (
        f"The envelope guarantees at most (vehicle's limit): tilt {degrees(most.tilt):.0f}° ({degrees(can.tilt):.0f}), "
        f"thrust {most.max_thrust:.2f} N ({can.max_thrust:.2f}), body rate {most.rate:.1f} rad/s ({can.rate:g}), "
        f"torque {most.torque * 1e3:.1f} mN·m ({can.torque * 1e3:.1f})."
    )

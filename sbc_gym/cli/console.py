"""What the commands print. Markup is off, so that users' text stays text."""

from math import degrees, isfinite
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

if TYPE_CHECKING:
    from sbc_gym.flights.flight import Flight
    from sbc_gym.flights.rules import Rules

console = Console(markup=False, highlight=False, emoji=False)
errors = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)


def progress_bar() -> Progress:
    """A bar on standard error that leaves nothing behind."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    return Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal)


def metres(value: float | None) -> str:
    return f"{value:.4g} m" if value is not None and isfinite(value) else "–"


def show_flight(flight: "Flight") -> None:
    """A flight's table of results, its notes and its verdict."""
    from sbc_gym.report.phrases import counted

    rules, summary = flight.rules, flight.summary
    closest = metres(summary.min_reference_separation)
    if summary.closest_pair:
        closest += " (drones {} and {} at {:.2f} s)".format(*summary.closest_pair, summary.closest_time)
    arrival = f" by {summary.arrival_time:.2f} s" if summary.arrival_time is not None else ""
    rows = [
        ("Contacts", str(summary.contacts), "0"),
        ("Reference separation", closest, f"≥ {rules.region.distance:g} m"),
        ("Body separation", metres(summary.min_body_separation), ""),
        ("Tracking error", metres(summary.max_tracking_error), f"≤ {rules.allowance:.3g} m"),
        ("Arrived", f"{summary.arrived} of {summary.drones}{arrival}", ""),
        ("Commands corrected", f"{summary.correction_rate:.1%}", ""),
    ]
    if summary.max_plan_deviation is not None:
        rows.append(("Deviation from the plan", metres(summary.max_plan_deviation), ""))
    rows.append(
        ("Peak tilt, thrust", f"{summary.peak_tilt_degrees:.0f}°, {summary.peak_thrust_ratio:.3g} × weight", "")
    )
    table = Table("", "Result", "Limit", box=None, header_style="dim")
    for row in rows:
        table.add_row(*row)
    setup = f"{counted(summary.drones, 'drone')}, policy {rules.policy}, shield {rules.shield}, {rules.physics}"
    console.print(f"{rules.name}: {setup}, {summary.duration:.1f} s", style="bold")
    console.print(table)
    if rules.shield == "certified":
        console.print(describe_envelope(rules), style="dim")
    for note in flight.notes:
        console.print(f"Note: {note}")
    if summary.beyond_vehicle:
        console.print(f"Note: the reference asks the vehicle for {', '.join(summary.beyond_vehicle)}.")
    for fault in summary.faults:
        console.print(f"Aborted: {fault}.", style="red")
    console.print("Safe." if summary.safe else "NOT SAFE.", style="bold green" if summary.safe else "bold red")


def describe_envelope(rules: "Rules") -> str:
    most, can = rules.envelope.effort(rules.vehicle.mass, rules.vehicle.inertia), rules.vehicle.limits
    return (
        f"The envelope guarantees at most (vehicle's limit): tilt {degrees(most.tilt):.0f}° ({degrees(can.tilt):.0f}), "
        f"thrust {most.max_thrust:.2f} N ({can.max_thrust:.2f}), body rate {most.rate:.1f} rad/s ({can.rate:g}), "
        f"torque {most.torque * 1e3:.1f} mN·m ({can.torque * 1e3:.1f})."
    )

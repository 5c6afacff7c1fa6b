"""The report of one flight."""

from pathlib import Path

from sbc_gym.control.bookkeeping import TOLERANCE
from sbc_gym.flights.flight import Flight
from sbc_gym.flights.summary import thrust_ratios
from sbc_gym.report.page import Cell, Row, Section, write_page
from sbc_gym.report.phrases import counted, figure, flight_verdict, percent, separation, who_and_when
from sbc_gym.report.replay import replay_of

MOST_VIOLATIONS = 3


def write_flight_report(flight: Flight, path: Path) -> None:
    """Write one HTML file, atomically: the verdict, a 3-D replay, the figures and plots. It needs no network."""
    rules, summary, verdict = flight.rules, flight.summary, flight_verdict(flight)
    notes = [f"Aborted: {fault}." for fault in flight.faults]
    notes += [f"Checker: {violation}." for violation in flight.verdict.violations[:MOST_VIOLATIONS]]
    if summary.beyond_vehicle:
        notes.append(f"The reference asks the vehicle for {', '.join(summary.beyond_vehicle)}.")
    section = Section(rules.name, verdict, ["result"], _rows(flight), [*notes, *flight.notes], [replay_of(flight)])
    setup = f"policy {rules.policy} · shield {rules.shield} · {rules.physics} · seed {flight.seed}"
    write_page(
        Path(path), rules.name, verdict, summary.safe, f"{counted(summary.drones, 'drone')} · {setup}", [section]
    )


def _rows(flight: Flight) -> list[Row]:
    summary, vehicle, distance = flight.summary, flight.rules.vehicle, flight.rules.region.distance
    least, place = summary.min_reference_separation, who_and_when(summary.closest_pair, summary.closest_time)
    arrival = "" if summary.arrival_time is None else f"by {summary.arrival_time:.2f} s"

    def capped(label: str, value: float, limit: float) -> Row:
        return Row(label, f"≤ {limit:.3g}", [Cell(figure(value), bad=not value <= limit)])

    return [
        Row("Contacts", "0", [Cell(str(summary.contacts), bad=summary.contacts > 0)]),
        Row(
            "Reference separation (m)",
            f"≥ {distance:g}",
            [Cell(separation(least, distance), place, not least >= distance - TOLERANCE)],
        ),
        Row("Body separation (m)", "", [Cell(figure(summary.min_body_separation, ".4f"))]),
        capped("Tracking error (m)", summary.max_tracking_error, summary.tracking_allowance),
        Row("Arrived", "", [Cell(f"{summary.arrived} of {summary.drones}", arrival)]),
        *[Row("Off the plan (m)", "", [Cell(figure(summary.max_plan_deviation, ".4f"))])]
        * (flight.planned is not None),
        Row("Commands corrected", "", [Cell(percent(summary.correction_rate))]),
        Row("Stalled drones", "", [Cell(str(summary.stalled))]),
        capped("Peak tilt (°)", summary.peak_tilt_degrees, vehicle.max_tilt),
        capped("Peak thrust (× weight)", summary.peak_thrust_ratio, thrust_ratios(vehicle)[1]),
        capped("Peak body rate (rad/s)", summary.peak_rate, vehicle.max_rate),
        Row(
            "Shield time (ms)",
            "",
            [Cell(figure(1e3 * summary.mean_shield_seconds), f"at most {figure(1e3 * summary.max_shield_seconds)}")],
        ),
    ]

"""The table and the notes of one flight, for the terminal and for the report."""

from math import isfinite

from sbc_gym.control.bookkeeping import TOLERANCE
from sbc_gym.flights.flight import Flight
from sbc_gym.flights.rules import Rules
from sbc_gym.flights.summary import Summary, thrust_ratios
from sbc_gym.report.page import Cell, Row
from sbc_gym.report.phrases import figure, moved_in_words, percent, separation, who_and_when
from sbc_gym.report.verdict import is_bent, is_too_near
from sbc_gym.scenarios.tasks import Task
from shields import PERIOD

MOST_VIOLATIONS = 3


def flight_rows(flight: Flight) -> list[Row]:
    """One cell a row. Rows that do not apply to the flight are left out."""
    summary, rules = flight.summary, flight.rules
    return [*_safety(summary, rules), *_task(summary, rules), *_effort(summary, rules)]


def flight_notes(flight: Flight) -> list[str]:
    """Sentences on what was assumed or noticed."""
    notes = [f"Checker: {violation}." for violation in flight.verdict.violations[:MOST_VIOLATIONS]]
    if beyond := flight.summary.beyond_vehicle:
        notes.append(f"The reference asks the vehicle for {', '.join(beyond)}.")
    if flight.rules.own_plan and flight.rules.shield == "certified" and "envelope" in flight.summary.moved_by:
        notes.append("The plan is too fast for the envelope. sbc-gym evaluate finds a --time-scale that is not.")
    return [*flight.notes, *notes]


def sensing_in_words(rules: Rules) -> str:
    """The sensing that a simulation assumed, such as `mocap sensing (20 ms old)`. Empty where it assumed none."""
    if (sensing := rules.sensing) is None:
        return ""
    extras = [f"{1000 * sensing.age:g} ms old"] * bool(sensing.age) + ["untuned"] * (not sensing.tuned)
    extras += [] if sensing.noise is None else [f"{1000 * sensing.noise:g} mm of noise"]
    return f"{sensing.kind} sensing" + f" ({', '.join(extras)})" * (bool(extras) and sensing.kind != "exact")


def _row(label: str, cell: Cell, limit: str = "", shown: bool = True) -> list[Row]:
    return [Row(label, limit, [cell])] * shown


def _metres(value: float | None) -> str:
    return figure(value, ".4f") + " m" * (value is not None and isfinite(value))


def _safety(summary: Summary, rules: Rules) -> list[Row]:
    distance, clearance, astray = rules.region.distance, rules.region.clearance, rules.tracking_limit
    least, obstacle, margin = summary.min_reference_separation, summary.min_obstacle_distance, summary.min_body_margin
    place = who_and_when(summary.closest_pair, summary.closest_time)
    closest = Cell(f"{separation(least, distance)} m", place, bad=not least >= distance - TOLERANCE)
    nearest = Cell(f"{separation(obstacle, clearance)} m", warn=is_too_near(obstacle, rules))
    tracking = Cell(_metres(summary.max_tracking_error), bad=summary.aborted and summary.max_tracking_error > astray)
    return [
        *_row("Contacts", Cell(str(summary.contacts), bad=summary.contacts > 0), "0"),
        *_row("Reference separation", closest, f"≥ {distance:g} m", summary.drones > 1),
        *_row("Body separation", Cell(_metres(summary.min_body_separation)), shown=summary.drones > 1),
        *_row("Distance to an obstacle", nearest, f"≥ {clearance:g} m", bool(rules.obstacles)),
        *_row(
            "Distance to a mover", Cell(_metres(summary.min_mover_distance)), shown=isfinite(summary.min_mover_distance)
        ),
        *_row(
            "Body margin", Cell(_metres(margin), warn=(margin or 0) < 0), shown=margin is not None and isfinite(margin)
        ),
        *_row("Tracking error", tracking, f"≤ {astray:.3g} m" * isfinite(astray)),
    ]


def _task(summary: Summary, rules: Rules) -> list[Row]:
    when = "" if summary.arrival_time is None else f"by {summary.arrival_time:.2f} s"
    arrived = Cell(f"{summary.arrived} of {summary.drones}", when, warn=summary.arrived < summary.drones)
    why = f"moved by {moved_in_words([*summary.moved_by], rules.shield)}" if summary.moved_by else ""
    off = Cell(_metres(summary.max_plan_deviation), why, warn=is_bent(summary.moved_by, rules))
    planned = summary.max_plan_deviation is not None
    retreats, inexact = (summary.causes.get(name, 0) for name in ("retreat", "inexact"))
    return [
        *_row("Arrived", arrived, shown=summary.judged_by_arrival),
        *_row("Score", Cell(figure(summary.score), summary.score_name), shown=summary.score_name != Task.score_name),
        *_row("Deviation from the plan", off, shown=planned),
        *_row("Deviation from its path", Cell(_metres(summary.max_path_deviation)), shown=planned),
        *_row("Commands corrected", Cell(percent(summary.correction_rate))),
        *_row("Retreats", Cell(f"{retreats * PERIOD:.2f} s", "summed over the drones"), shown=retreats > 0),
        *_row("Inexact commands", Cell(f"{inexact:,}", "safe, but not the nearest"), shown=inexact > 0),
        *_row("Stalled drones", Cell(str(summary.stalled)), shown=summary.stalled > 0),
    ]


def _effort(summary: Summary, rules: Rules) -> list[Row]:
    def capped(label: str, value: float, limit: float, unit: str) -> list[Row]:
        return _row(label, Cell(figure(value) + unit, warn=not value <= limit), f"≤ {limit:.3g}{unit}")

    def timed(label: str, mean: float | None, most: float | None) -> list[Row]:
        cell = Cell(f"{figure(1e3 * (mean or 0))} ms", f"a call; at most {figure(1e3 * (most or 0), ',.1f')} ms")
        return _row(label, cell, shown=mean is not None)

    vehicle = rules.vehicle
    return [
        *capped("Peak tilt", summary.peak_tilt_degrees, vehicle.max_tilt, "°"),
        *capped("Peak thrust", summary.peak_thrust_ratio, thrust_ratios(vehicle)[1], " × weight"),
        *capped("Peak body rate", summary.peak_rate, vehicle.max_rate, " rad/s"),
        *timed("Shield time", summary.mean_shield_seconds, summary.max_shield_seconds),
        *timed("Policy time", summary.mean_policy_seconds, summary.max_policy_seconds),
    ]

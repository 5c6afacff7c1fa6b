"""`sbc-gym verify`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from sbc_gym.cli.console import console, metres

MOST_SHOWN = 10


def verify(folder: Annotated[Path, Argument(metavar="DIR", help="A flight's folder.")]) -> None:
    """Re-derive a recorded flight's reference from its snaps, and check it in continuous time."""
    from sbc_gym.flights.audit import audit
    from sbc_gym.flights.storage import load_flight
    from sbc_gym.report.phrases import counted

    flight = load_flight(folder)
    verdict, rules = flight.verdict, flight.rules
    size = f"{counted(len(flight.goals), 'drone')}, {counted(len(flight.snap), 'period')}"
    console.print(f"{rules.name}: {size}, shield {rules.shield}", style="bold")
    if verdict.min_separation_pair:
        closest = "drones {} and {} at {:.3f} s".format(*verdict.min_separation_pair, verdict.min_separation_time)
        console.print(
            f"Least separation: {verdict.min_separation:.9g} m ({closest}); limit {rules.region.distance:g} m"
        )
    console.print(f"Least margin to a wall: {metres(verdict.min_wall_margin)}")
    if rules.obstacles:
        console.print(f"Least margin to an obstacle's clearance: {metres(verdict.min_obstacle_margin)}")
    findings = audit(flight, folder)
    for finding in findings[:MOST_SHOWN]:
        console.print(finding, style="red", soft_wrap=True)
    if len(findings) > MOST_SHOWN:
        console.print(f"and {len(findings) - MOST_SHOWN} more", style="red")
    console.print("NOT VERIFIED." if findings else "Verified.", style="bold red" if findings else "bold green")
    raise Exit(1 if findings else 0)

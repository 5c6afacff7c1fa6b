"""What `sbc-gym fly` shows and asks, and the files that it leaves."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING

from rich.table import Table
from typer import Exit, confirm

from sbc_gym.cli.console import console, show_flight
from shields.common import InputError, SbcError

if TYPE_CHECKING:
    from sbc_gym.flights.flight import Flight
    from sbc_gym.hardware.checklist import Check
    from sbc_gym.hardware.fleet import Member

_COLOURS = {"ok": "green", "warning": "yellow", "FAILED": "bold red"}


def show_fleet(members: "Sequence[Member]", starts: list[list[float]]) -> None:
    """Print who flies, and from where."""
    table = Table("Drone", "Name", "URI", "Stands at", "Starts at", box=None, header_style="dim")
    for number, (member, start) in enumerate(zip(members, starts, strict=True)):
        table.add_row(str(number), member.name, member.uri, str(list(member.position or ()) or ""), str(start))
    for column in table.columns:
        column.overflow = "fold"
    console.print(table)


def show_checks(checks: "Sequence[Check]") -> None:
    """Print the checklist."""
    table = Table(box=None, show_header=False)
    for check in checks:
        table.add_row(*check, style=None if check.level == "ok" else _COLOURS[check.level])
    console.print(table)


def ask_to_start() -> None:
    """Return only if the user says at a terminal that the motors may start."""
    if not sys.stdin.isatty():
        raise InputError("there is no terminal to ask in before the motors start. Pass --yes to start them unasked")
    if not confirm("Is the space clear? Start the motors"):
        raise SbcError("no motor was started")


def cleared(folder: Path) -> Path:
    """The folder without an older flight's files, which would hide the journal of this one."""
    for name in "flight.npz", "summary.json", "flight.png", "report.html":
        (folder / name).unlink(missing_ok=True)
    return folder


@contextmanager
def narrator() -> Iterator[Callable[[str], None]]:
    """A function that prints from a thread, since a terminal that is paused or gone must not hold up a setpoint."""
    lines: SimpleQueue[str | None] = SimpleQueue()

    def narrate() -> None:
        while (line := lines.get()) is not None:
            with suppress(OSError):
                print(line, file=sys.stderr, flush=True)

    thread = threading.Thread(target=narrate, daemon=True)
    thread.start()
    try:
        yield lines.put
    finally:
        lines.put(None)
        thread.join(1.0)


def finish(flight: "Flight", folder: Path) -> None:
    """Write the flight's files, show its results, and exit with its status."""
    import numpy as np

    from sbc_gym.flights.journal import remove_journal
    from sbc_gym.flights.pictures import save_picture
    from sbc_gym.flights.storage import save_flight
    from sbc_gym.report import write_flight_report

    save_flight(flight, folder)
    remove_journal(folder)
    show_flight(flight)
    ticks = None if (flight.hardware or {}).get("lockstep") else flight.tick_time
    if ticks is not None and len(late := 1000 * (ticks - flight.time[:-1])):
        console.print(
            f"{np.mean(late <= 5):.1%} of ticks were within 5 ms of schedule; the latest {late.max():.0f} ms."
        )
    save_picture(flight, folder / "flight.png")
    write_flight_report(flight, folder / "report.html")
    console.print(f"Wrote {folder}", soft_wrap=True)
    raise Exit(0 if flight.summary.safe else 1)

"""`sbc-gym fly`."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, Annotated, Any

from rich.table import Table
from typer import Exit, Option, confirm

from sbc_gym.cli import options
from sbc_gym.cli.console import console, errors, show_flight
from sbc_gym.cli.emulate import parse_fault
from sbc_gym.files.output_folders import check_free, make_folder
from shields.common import InputError, SbcError, require

if TYPE_CHECKING:
    from sbc_gym.emulator import Emulator
    from sbc_gym.emulator.truth import Truth
    from sbc_gym.flights.flight import Flight
    from sbc_gym.hardware.checklist import Check
    from sbc_gym.hardware.fleet import Member

_COLOURS = {"ok": "green", "warning": "yellow", "FAILED": "bold red"}
_FAULT_HELP = "With --emulate: DRONE:NAME=VALUE@START+DURATION as in `sbc-gym emulate`, timed from take-off."


def fly(
    scenario: options.ScenarioName = None,
    plan: options.PlanPath = None,
    policy: options.PolicyName = None,
    fleet: Annotated[Path | None, Option(metavar="FILE", help="Crazyswarm's crazyflies.yaml.")] = None,
    uri: Annotated[list[str] | None, Option("--uri", metavar="URI", help="One drone. Repeat it for more.")] = None,
    emulate: Annotated[bool, Option("--emulate", help="Fly emulated drones. A fleet's URIs are not opened.")] = False,
    onboard: Annotated[bool, Option("--onboard", help="Upload the rectified plan instead of streaming it.")] = False,
    mocap: Annotated[str | None, Option(metavar="MODULE:CALLABLE", help="Forward the poses that it yields.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check all that needs no link, and open none.")] = False,
    yes: Annotated[bool, Option("--yes", help="Start real motors without asking.")] = False,
    loss: Annotated[float, Option(help="With --emulate: the share of packets lost, each way.")] = 0.0,
    delay: Annotated[float, Option(help="With --emulate: seconds that a packet takes, each way.")] = 0.0,
    fault: Annotated[list[str] | None, Option(help=_FAULT_HELP, show_default=False)] = None,
    shield: Annotated[str | None, Option(metavar="KIND", help="certified; with --emulate also ecbf or none.")] = None,
    envelope: options.EnvelopeName = None,
    drones: options.Drones = None,
    offset: options.Offset = None,
    time_scale: options.TimeScale = 1.0,
    seed: options.Seed = 0,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    recover: Annotated[Path | None, Option(metavar="DIR", help="Write a killed flight's files, and fly none.")] = None,
) -> None:
    """Fly Crazyflies through cflib, real or emulated: take off, fly the task and land, all inside the shield."""
    from sbc_gym.emulator import Emulator
    from sbc_gym.flights.storage import load_flight
    from sbc_gym.hardware.fleet import Member
    from sbc_gym.hardware.mission import Mission
    from sbc_gym.report.phrases import counted

    if recover:
        if (recover / "report.html").exists() and not overwrite:
            raise InputError(f"{recover} already has its report. Pass --overwrite to write its files again")
        return _finish(load_flight(recover), recover if recover.is_dir() else recover.parent)
    members = _members(fleet, uri, emulate)
    if not (emulate or scenario or plan):
        raise InputError("say what real drones are to fly: a scenario, or --plan")
    settings: dict[str, Any] = {"plan": plan, "offset": offset, "time_scale": time_scale, "policy": policy}
    chosen = options.build_scenario(scenario, shield=shield, envelope=envelope, drones=drones, **settings)
    if members and drones is None and chosen.task.team_size() is None:
        chosen = options.build_scenario(scenario, shield=shield, envelope=envelope, drones=len(members), **settings)
    members = members or [Member(f"cf{number}", "emulated") for number in range(chosen.drones)]
    poor_link = _faults(emulate, chosen.drones, [f"loss={loss}"] * bool(loss) + [f"delay={delay}"] * bool(delay))
    faults = _faults(emulate, chosen.drones, fault or [])
    check_free(out, overwrite)
    with ExitStack() as stack:
        mission = stack.enter_context(
            Mission(chosen, members, emulated=emulate, seed=seed, onboard=onboard, mocap=mocap)
        )
        _show_fleet(members, mission.starts.round(2).tolist())
        if dry_run or _failed(mission.checks):
            _show_checks(mission.checks)
            raise Exit(2 if _failed(mission.checks) else 0)
        require("cflib", "hardware")
        emulator = stack.enter_context(Emulator(mission.stands(), chosen.world, seed=seed)) if emulate else None
        stack.push(mission)  # The links close before the emulator does.
        errors.print(f"Connecting to {counted(len(members), 'emulated drone' if emulate else 'real drone')}.")
        mission.connect(emulator.uris if emulator else [member.uri for member in members])
        _inject(emulator, poor_link)  # Only now, because cflib never repeats a request over UDP.
        _show_checks(checks := mission.inspect())
        if _failed(checks):
            raise SbcError("the checklist failed, and no motor was started")
        if not (emulate or yes):
            _ask()
        folder = _clear(make_folder(out, chosen.name, overwrite))
        console.print("Ctrl-C brakes and lands. A second Ctrl-C stops the motors, wherever the drones are.")
        with _narrator() as say:
            flight = mission.fly(folder, say, armed=lambda: _inject(emulator, faults))
        flight = _with_truth(flight, emulator.truth()) if emulator else flight
    return _finish(flight, folder)


def _members(fleet: Path | None, uris: list[str] | None, emulate: bool) -> "list[Member]":
    from sbc_gym.hardware.fleet import fleet_of, read_fleet

    if fleet and uris:
        raise InputError("give --fleet or --uri, not both")
    if not (fleet or uris or emulate):
        raise InputError("say which drones fly: --fleet FILE, --uri URI for each, or --emulate. None is looked for")
    return read_fleet(fleet) if fleet else fleet_of(uris) if uris else []


def _faults(emulate: bool, drones: int, texts: list[str]) -> list[tuple[Any, ...]]:
    from sbc_gym.emulator.faults import checked_fault

    faults = []
    for text in texts:
        if not emulate:
            raise InputError("--loss, --delay and --fault go with --emulate")
        try:
            faults.append(parse_fault(text))
            checked_fault(drones, *faults[-1])
        except ValueError as error:
            raise InputError(f"'{text}': {error}") from None
    return faults


def _inject(emulator: "Emulator | None", faults: list[tuple[Any, ...]]) -> None:
    if emulator:
        for drone, name, value, after, lasting in faults:
            emulator.inject(drone, name, value, after=after, duration=lasting)


def _failed(checks: "Sequence[Check]") -> bool:
    return any(check.level == "FAILED" for check in checks)


def _show_fleet(members: "Sequence[Member]", starts: list[list[float]]) -> None:
    table = Table("Drone", "Name", "URI", "Stands at", "Starts at", box=None, header_style="dim")
    for number, (member, start) in enumerate(zip(members, starts, strict=True)):
        table.add_row(str(number), member.name, member.uri, str(list(member.position or ()) or ""), str(start))
    for column in table.columns:
        column.overflow = "fold"
    console.print(table)


def _show_checks(checks: "Sequence[Check]") -> None:
    table = Table(box=None, show_header=False)
    for check in checks:
        table.add_row(*check, style=None if check.level == "ok" else _COLOURS[check.level])
    console.print(table)


def _ask() -> None:
    if not sys.stdin.isatty():
        raise InputError("there is no terminal to ask in before the motors start. Pass --yes to start them unasked")
    if not confirm("Is the space clear? Start the motors"):
        raise SbcError("no motor was started")


def _clear(folder: Path) -> Path:
    """With --overwrite, an older flight's files would hide the journal of this one."""
    for name in "flight.npz", "summary.json", "flight.png", "report.html":
        (folder / name).unlink(missing_ok=True)
    return folder


@contextmanager
def _narrator() -> Iterator[Callable[[str], None]]:
    """Prints from a thread, since a terminal that is paused or gone must not hold up a setpoint."""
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


def _with_truth(flight: "Flight", truth: "Truth") -> "Flight":
    """The emulator knows what telemetry cannot."""
    note = (
        f"The emulator's truth: contacts {truth.contacts}, motors cut in the air {truth.cut_in_air.sum()}, "
        f"locked {truth.locked.sum()}, hardest touchdown {truth.touchdown_speed.max():.2f} m/s."
    )
    unseen = truth.contacts and not flight.summary.contacts
    faults = (f"the emulator saw {truth.contacts} contacts that the telemetry did not show",) if unseen else ()
    return replace(flight, notes=(*flight.notes, note), faults=flight.faults + faults)


def _finish(flight: "Flight", folder: Path) -> None:
    import numpy as np

    from sbc_gym.flights.journal import remove_journal
    from sbc_gym.flights.pictures import save_picture
    from sbc_gym.flights.storage import save_flight
    from sbc_gym.report import write_flight_report

    save_flight(flight, folder)
    remove_journal(folder)
    show_flight(flight)
    if flight.tick_time is not None and len(late := 1000 * (flight.tick_time - flight.time[:-1])):
        console.print(
            f"{np.mean(late <= 5):.1%} of ticks were within 5 ms of schedule; the latest {late.max():.0f} ms."
        )
    save_picture(flight, folder / "flight.png")
    write_flight_report(flight, folder / "report.html")
    console.print(f"Wrote {folder}", soft_wrap=True)
    raise Exit(0 if flight.summary.safe else 1)

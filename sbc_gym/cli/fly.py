"""`sbc-gym fly`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from sbc_gym.cli import options
from sbc_gym.cli.console import console, errors
from sbc_gym.cli.emulate import BRUSHLESS_HELP, FIRMWARE_HELP, inject, read_faults
from sbc_gym.cli.fly_console import ask_to_start, cleared, finish, narrator, show_checks, show_fleet
from sbc_gym.files.output_folders import check_free, make_folder
from shields.common import InputError, SbcError, require

if TYPE_CHECKING:
    from collections.abc import Sequence

    from sbc_gym.hardware.checklist import Check
    from sbc_gym.hardware.fleet import Member
    from sbc_gym.scenarios.scenario import Scenario

_MOCAP_HELP = "vicon://HOST, optitrack://HOST, qualisys://HOST, vrpn://HOST, or a MODULE:FUNCTION that yields poses."
_AGE_HELP = "How old poses are when they reach this computer. With --emulate, the emulated cameras are this late."
_STOCK_HELP = "Leave the Kalman filter as the firmware ships it. It then tracks worse."
_FAULT_HELP = "DRONE:NAME=VALUE@START+DURATION as in `sbc-gym emulate`, timed from take-off. thrust=0.85 is 15 % low."


def _rehearsal(*names: str, **settings: Any) -> Any:
    return Option(*names, rich_help_panel="With --emulate", **settings)


@options.reads_plans
def fly(
    scenario: options.ScenarioName = None,
    plan: options.PlanPath = None,
    policy: options.PolicyName = None,
    fleet: Annotated[Path | None, Option(metavar="FILE", help="Crazyswarm's crazyflies.yaml.")] = None,
    uri: Annotated[list[str] | None, Option("--uri", metavar="URI", help="One drone. Repeat it for more.")] = None,
    emulate: Annotated[bool, Option("--emulate", help="Fly emulated drones. A fleet's URIs are not opened.")] = False,
    onboard: Annotated[bool, Option("--onboard", help="Upload the rectified plan instead of streaming it.")] = False,
    mocap: Annotated[str | None, Option(metavar="SOURCE", help=_MOCAP_HELP)] = None,
    pose_age: Annotated[float | None, Option(metavar="SECONDS", help=_AGE_HELP)] = None,
    sensing: options.Sensing = None,
    stock_filter: Annotated[bool, Option("--stock-filter", help=_STOCK_HELP)] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Check all that needs no link, and open none.")] = False,
    yes: Annotated[bool, Option("--yes", help="Start real motors without asking.")] = False,
    firmware: Annotated[str | None, _rehearsal(metavar="RELEASE", help=FIRMWARE_HELP)] = None,
    brushless: Annotated[bool, _rehearsal("--brushless", help=BRUSHLESS_HELP)] = False,
    lockstep: Annotated[bool, _rehearsal("--lockstep", help="Let time wait for this computer, however slow.")] = False,
    loss: Annotated[float, _rehearsal(help="The share of packets lost, each way.")] = 0.0,
    delay: Annotated[float, _rehearsal(help="Seconds that a packet takes, each way.")] = 0.0,
    fault: Annotated[list[str] | None, _rehearsal(help=_FAULT_HELP, show_default=False)] = None,
    shield: Annotated[str | None, Option(metavar="KIND", help="certified; with --emulate also ecbf or none.")] = None,
    envelope: options.EnvelopeName = None,
    drones: options.Drones = None,
    reading: options.Reading = options.AS_WRITTEN,
    seed: options.Seed = 0,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    recover: Annotated[Path | None, Option(metavar="DIR", help="Write a killed flight's files, and fly none.")] = None,
) -> None:
    """Fly Crazyflies through cflib, real or emulated: take off, fly the task and land, all inside the shield."""
    from sbc_gym.emulator import Emulator
    from sbc_gym.emulator.build import checked_release
    from sbc_gym.hardware.fleet import Member
    from sbc_gym.hardware.lockstep import Lockstep
    from sbc_gym.hardware.mission import Mission
    from sbc_gym.report.phrases import counted

    if recover:
        return _recover(recover, overwrite)
    members = _members(fleet, uri, emulate)
    if not (emulate or scenario or plan):
        raise InputError("say what real drones are to fly: a scenario, or --plan")
    if not emulate and (firmware is not None or brushless or lockstep or loss or delay or fault):
        raise InputError("--firmware, --brushless, --lockstep, --loss, --delay and --fault go with --emulate")
    if lockstep and mocap:
        raise InputError("--mocap follows the wall clock, so it cannot go with --lockstep")
    build: dict[str, Any] = {
        "firmware": None if firmware is None else checked_release(firmware),
        "brushless": brushless,
    }
    settings: dict[str, Any] = {"plan": plan, "policy": policy, "shield": shield, "envelope": envelope}
    settings |= {"sensing": sensing, **reading}
    chosen = options.build_scenario(scenario, drones=drones, **settings)
    if members and drones is None and chosen.task.team_size() is None:
        chosen = options.build_scenario(scenario, drones=len(members), **settings)
    chosen = _with_sensing(chosen, pose_age, stock_filter, emulate, mocap)
    members = members or [Member(f"cf{number}", "emulated") for number in range(chosen.drones)]
    poor_link = read_faults([f"loss={loss}"] * bool(loss) + [f"delay={delay}"] * bool(delay), chosen.drones)
    faults = read_faults(fault or [], chosen.drones, cameras=chosen.sensing.kind == "mocap")
    check_free(out, overwrite)
    with ExitStack() as stack:
        clock = Lockstep() if lockstep else None
        mission = Mission(chosen, members, emulated=emulate, seed=seed, onboard=onboard, mocap=mocap, clock=clock)
        stack.push(mission)
        show_fleet(members, mission.starts.round(2).tolist())
        if dry_run or _failed(mission.checks):
            show_checks(mission.checks)
            raise Exit(2 if _failed(mission.checks) else 0)
        require("cflib", "hardware")
        emulator = None
        if emulate:
            build |= {"seed": seed, "lockstep": lockstep, "mocap": mission.positioning.filmed}
            emulator = stack.enter_context(Emulator(mission.stands(), chosen.world, **build))
            stack.push(mission)  # The links close before the emulator does.
        if clock:
            clock.emulator, clock.links = emulator, mission.links
        errors.print(f"Connecting to {counted(len(members), 'emulated drone' if emulate else 'real drone')}.")
        mission.connect(emulator)
        if emulator:
            inject(emulator, poor_link)  # Only now, because cflib never repeats a request over UDP.
        show_checks(checks := mission.inspect())
        if _failed(checks):
            raise SbcError("the checklist failed, and no motor was started")
        if not (emulate or yes):
            ask_to_start()
        folder = cleared(make_folder(out, chosen.name, overwrite))
        console.print("Ctrl-C brakes and lands. A second Ctrl-C stops the motors, wherever the drones are.")
        with narrator() as say:
            flight = mission.fly(folder, say, armed=lambda: inject(emulator, faults) if emulator else None)
    return finish(flight, folder)


def _recover(path: Path, overwrite: bool) -> None:
    from sbc_gym.flights.storage import load_flight

    if (path / "report.html").exists() and not overwrite:
        raise InputError(f"{path} already has its report. Pass --overwrite to write its files again")
    finish(load_flight(path), path if path.is_dir() else path.parent)


def _members(fleet: Path | None, uris: list[str] | None, emulate: bool) -> "list[Member]":
    from sbc_gym.hardware.fleet import fleet_of, read_fleet

    if fleet and uris:
        raise InputError("give --fleet or --uri, not both")
    if not (fleet or uris or emulate):
        raise InputError("say which drones fly: --fleet FILE, --uri URI for each, or --emulate. None is looked for")
    return read_fleet(fleet) if fleet else fleet_of(uris) if uris else []


def _with_sensing(scenario: "Scenario", age: float | None, stock: bool, emulate: bool, mocap: str | None) -> "Scenario":
    """The scenario with `--pose-age` and `--stock-filter` in its `sensing`."""
    from sbc_gym.files.yaml_file import validate

    changes: dict[str, Any] = {"tuned": False} if stock else {}
    if age is not None:
        if not (emulate or mocap):
            raise InputError("--pose-age goes with --mocap or --emulate")
        changes |= {"age": age} | ({"kind": "mocap"} if scenario.sensing.kind == "exact" else {})
    sensing = validate(type(scenario.sensing), scenario.sensing.model_dump() | changes)
    return scenario.model_copy(update={"sensing": sensing})


def _failed(checks: "Sequence[Check]") -> bool:
    return any(check.level == "FAILED" for check in checks)

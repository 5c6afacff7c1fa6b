"""`sbc-gym emulate`: Crazyflies for any cflib script to connect to."""

import re
import time
from collections.abc import Sequence
from contextlib import suppress
from math import ceil, inf, sqrt
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sbc_gym.cli import options
from shields.common import InputError

if TYPE_CHECKING:
    from sbc_gym.emulator import Emulator

SPACING = 0.5
_FAULT = re.compile(r"(?:(?P<drone>\d{1,9})\s*:)?(?P<name>[^:=@]+)(?:=(?P<value>[^@]+))?(?:@(?P<when>.+))?")
_FAULT_HELP = (
    "DRONE:NAME=VALUE@START+DURATION, where only the name is needed, as in 0:dead_link@10+3. Repeat for more. Names: "
    "loss, stream_loss, delay, dead_link, stalled_telemetry, flat_battery, wind, push, weak_motor, thrust, "
    "deck_fault, failed_self_test, reboot."
)
FIRMWARE_HELP = "The firmware's release, from 2023.02 to 2026.08. Before 2026.04 its filter cannot allow for drag."
BRUSHLESS_HELP = "The drones are the Crazyflie 2.1 Brushless."


def emulate(
    drones: Annotated[int, typer.Option(help="How many. They stand on a grid, 0.5 m apart, from the origin.")] = 1,
    port: Annotated[int, typer.Option(help="The first drone's UDP port; the rest follow. 0 takes free ones.")] = 0,
    loss: Annotated[float, typer.Option(help="Share of all packets lost, each way. cflib does not resend.")] = 0.0,
    stream_loss: Annotated[float, typer.Option(help="Share of setpoints, positions and log data lost.")] = 0.0,
    delay: Annotated[float, typer.Option(help="Seconds that a packet takes, each way.")] = 0.0,
    fault: Annotated[list[str] | None, typer.Option(help=_FAULT_HELP, show_default=False)] = None,
    arming_required: Annotated[bool, typer.Option("--arming-required", help="Wait for an arming request.")] = False,
    mocap: Annotated[bool, typer.Option("--mocap", help="No decks: positions have to be sent to the drones.")] = False,
    sensing: options.Sensing = None,
    pose_age: Annotated[
        float, typer.Option(metavar="SECONDS", help="How old the positions are that they measure.")
    ] = 0,
    firmware: Annotated[str | None, typer.Option(metavar="RELEASE", help=FIRMWARE_HELP)] = None,
    brushless: Annotated[bool, typer.Option("--brushless", help=BRUSHLESS_HELP)] = False,
    seed: Annotated[int, typer.Option(help="Decides the noise, and which packets are lost.")] = 0,
    duration: Annotated[float | None, typer.Option(help="Seconds to run. Without it, until Ctrl-C.")] = None,
) -> None:
    """Emulate Crazyflies on 127.0.0.1 for cflib scripts, and print their URIs."""
    from sbc_gym.emulator import Emulator
    from sbc_gym.emulator.emulator import MAX_DRONES
    from sbc_gym.emulator.faults import checked_seconds
    from sbc_gym.files.yaml_file import validate
    from sbc_gym.physics.backend import World
    from sbc_gym.physics.settings import Sensing

    if not 1 <= drones <= MAX_DRONES:
        raise InputError(f"--drones must be from 1 to {MAX_DRONES}, got {drones}")
    end = inf if duration is None else checked_seconds("--duration", duration)
    faults = read_faults(fault or [], drones)
    if mocap and (sensing or pose_age):
        raise InputError("with --mocap the drones measure nothing themselves, so --sensing and --pose-age do not apply")
    measured = validate(Sensing, {"kind": sensing or ("mocap" if pose_age else "exact"), "age": pose_age})
    columns = ceil(sqrt(drones))
    positions = [(SPACING * (i % columns), SPACING * (i // columns)) for i in range(drones)]
    with Emulator(
        positions,
        World(sensing=measured),
        ports=range(port, port + drones) if port else None,
        loss=loss,
        stream_loss=stream_loss,
        delay=delay,
        seed=seed,
        arming_required=arming_required,
        mocap=mocap,
        firmware=firmware,
        brushless=brushless,
    ) as emulator:
        inject(emulator, faults)
        with suppress(KeyboardInterrupt):
            for drone, (uri, (x, y)) in enumerate(zip(emulator.uris, positions, strict=True)):
                typer.echo(f"{uri}  drone {drone} at x={x:g} y={y:g}")
            typer.echo("Ready. Ctrl-C stops the emulator.", err=True)
            _narrate(emulator, end)
        truth = emulator.truth()
    typer.echo(
        f"Ran {truth.time:.1f} s. Contacts: {truth.contacts}. Motors cut in the air: {truth.cut_in_air.sum()}. "
        f"Locked: {truth.locked.sum()}. Hardest touchdown: {truth.touchdown_speed.max():.2f} m/s.",
        err=True,
    )
    if truth.contacts:
        raise typer.Exit(1)


def read_faults(texts: Sequence[str], drones: int, cameras: bool = False) -> list[tuple[Any, ...]]:
    """The drone, name, value, start and duration of each `--fault`. Raises `InputError` for a wrong one.

    `cameras` is whether the drones fly by the emulator's cameras.
    """
    from sbc_gym.emulator.faults import checked_fault

    faults = []
    for text in texts:
        try:
            faults.append(_parse_fault(text))
            if checked_fault(drones, *faults[-1]).name in ("hidden", "late_poses") and not cameras:
                raise ValueError("that is a fault of the cameras of `fly --emulate --sensing mocap`")
        except ValueError as error:
            raise InputError(f"--fault '{text}': {error}") from error
    return faults


def inject(emulator: "Emulator", faults: Sequence[tuple[Any, ...]]) -> None:
    """Give an emulator the faults of `read_faults`, timed from now."""
    for drone, name, value, after, lasting in faults:
        emulator.inject(drone, name, value, after=after, duration=lasting)


def _parse_fault(text: str) -> tuple[Any, ...]:
    if not (parts := _FAULT.fullmatch(text.strip())):
        raise ValueError("expected DRONE:NAME=VALUE@START+DURATION, as in 0:dead_link@10+3")
    start, _, lasting = (parts["when"] or "0").partition("+")
    return (
        int(parts["drone"]) if parts["drone"] else None,
        parts["name"],
        [_number(part) for part in parts["value"].split(",")] if parts["value"] else None,
        _number(start),
        _number(lasting) if lasting else None,
    )


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"'{text}' is not a plain number") from None


def _narrate(emulator: "Emulator", end: float) -> None:
    """Print what happens to the drones until the emulated time `end`."""
    told: set[tuple[float, int, str]] = set()
    while True:
        truth = emulator.truth()
        for when, drone, text in (event for event in truth.events if event not in told):
            typer.echo(f"{when:8.2f} s  drone {drone}  {text}", err=True)
        told = set(truth.events)
        if truth.time >= end:
            return
        time.sleep(min(end - truth.time + 0.002, 0.2))

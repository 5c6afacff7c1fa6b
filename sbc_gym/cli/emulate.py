"""`sbc-gym emulate`: Crazyflies for any cflib script to connect to."""

import re
import time
from contextlib import suppress
from math import ceil, inf, sqrt
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shields.common import InputError

if TYPE_CHECKING:
    from sbc_gym.emulator import Emulator

SPACING = 0.5
_FAULT = re.compile(r"(?:(?P<drone>\d{1,9})\s*:)?(?P<name>[^:=@]+)(?:=(?P<value>[^@]+))?(?:@(?P<when>.+))?")
_FAULT_HELP = (
    "DRONE:NAME=VALUE@START+DURATION, where only the name is needed, as in 0:dead_link@10+3. Repeat for more. Names: "
    "loss, stream_loss, delay, dead_link, stalled_telemetry, flat_battery, wind, push, weak_motor, reboot."
)


def emulate(
    drones: Annotated[int, typer.Option(help="How many. They stand on a grid, 0.5 m apart, from the origin.")] = 1,
    port: Annotated[int, typer.Option(help="The first drone's UDP port; the rest follow. 0 takes free ones.")] = 0,
    loss: Annotated[float, typer.Option(help="Share of all packets lost, each way. cflib does not resend.")] = 0.0,
    stream_loss: Annotated[float, typer.Option(help="Share of setpoints, positions and log data lost.")] = 0.0,
    delay: Annotated[float, typer.Option(help="Seconds that a packet takes, each way.")] = 0.0,
    fault: Annotated[list[str] | None, typer.Option(help=_FAULT_HELP, show_default=False)] = None,
    arming_required: Annotated[bool, typer.Option("--arming-required", help="Wait for an arming request.")] = False,
    mocap: Annotated[bool, typer.Option("--mocap", help="No decks: positions have to be sent to the drones.")] = False,
    seed: Annotated[int, typer.Option(help="Decides which packets are lost.")] = 0,
    duration: Annotated[float | None, typer.Option(help="Seconds to run. Without it, until Ctrl-C.")] = None,
) -> None:
    """Emulate Crazyflies on 127.0.0.1 for cflib scripts, and print their URIs."""
    from sbc_gym.emulator import Emulator
    from sbc_gym.emulator.emulator import MAX_DRONES
    from sbc_gym.emulator.faults import checked_fault, checked_seconds

    if not 1 <= drones <= MAX_DRONES:
        raise InputError(f"--drones must be from 1 to {MAX_DRONES}, got {drones}")
    end = inf if duration is None else checked_seconds("--duration", duration)
    faults = []
    for text in fault or []:
        try:
            faults.append(parse_fault(text))
            checked_fault(drones, *faults[-1])
        except ValueError as error:
            raise InputError(f"--fault '{text}': {error}") from error

    columns = ceil(sqrt(drones))
    positions = [(SPACING * (i % columns), SPACING * (i // columns)) for i in range(drones)]
    with Emulator(
        positions,
        ports=range(port, port + drones) if port else None,
        loss=loss,
        stream_loss=stream_loss,
        delay=delay,
        seed=seed,
        arming_required=arming_required,
        mocap=mocap,
    ) as emulator:
        for drone, name, value, after, lasting in faults:
            emulator.inject(drone, name, value, after=after, duration=lasting)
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


def parse_fault(text: str) -> tuple[Any, ...]:
    """The drone, name, value, start and duration."""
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

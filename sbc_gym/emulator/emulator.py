"""The handle on an emulator's process."""

import socket
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from agents.system.workers import Worker
from sbc_gym.emulator.build import BEFORE_DRAG, NEWEST, Build, checked_release
from sbc_gym.emulator.faults import checked_fault, checked_seconds
from sbc_gym.emulator.truth import HULL_WIDTH, REST_HEIGHT, Truth
from sbc_gym.physics.backend import World
from sbc_gym.physics.brushless import as_brushless
from shields.common import Floats, InputError, ReadOnly, SbcError, as_floats
from shields.common.settings import MAX_COORDINATE

HOST = "127.0.0.1"
MAX_DRONES = 100


class Emulator(ReadOnly):
    """Crazyflies that cflib can connect to at `uris`, run by a process of their own until `close`.

    Args:
        positions: (drones, 2 or 3), m. The drones stand on the floor at these x and y, with their motors off.
        world: The vehicle, air, obstacles, randomisation and sensing. The Kalman filter always runs, and starts as the
            firmware ships it, whatever `sensing.tuned` says. `sensing.age` makes the positions old.
        ports: One UDP port a drone. By default, free ones.
        loss: The share of all packets that is lost, each way.
        stream_loss: The share of setpoints, external positions and log data that is lost.
        delay: Seconds that a packet takes, each way.
        seed: Decides the lost packets, the noise and the randomisation.
        lockstep: Time moves only in `advance`.
        arming_required: The drones wait for an arming request.
        mocap: The drones have no decks, and know only the positions that they are sent. `capture` gives some to send.
        firmware: A release such as "2025.02". By default the newest, unless `sensing.old_firmware` is set.
        brushless: The drones are the 2.1 Brushless. Figures of the world's vehicle that are not the defaults are kept.

    Raises:
        InputError: An argument is out of range, two drones overlap, or a port is taken.
    """

    _read_only = ("uris", "lockstep")

    def __init__(
        self,
        positions: ArrayLike,
        world: World = World(),  # noqa: B008
        *,
        ports: Sequence[int] | None = None,
        loss: float = 0.0,
        stream_loss: float = 0.0,
        delay: float = 0.0,
        seed: int = 0,
        lockstep: bool = False,
        arming_required: bool = False,
        mocap: bool = False,
        firmware: str | None = None,
        brushless: bool = False,
    ) -> None:
        from sbc_gym.emulator.server import serve

        starts = _on_the_floor(positions)
        if not (isinstance(seed, int | np.integer) and seed >= 0):
            raise InputError(f"the seed must be a whole number, 0 or more; got {seed}")
        amounts = {"loss": loss, "stream_loss": stream_loss, "delay": delay}
        faults = [checked_fault(len(starts), None, name, amount) for name, amount in amounts.items() if amount]
        usual = BEFORE_DRAG if world.sensing.old_firmware else NEWEST
        release = usual if firmware is None else checked_release(firmware)
        build = Build(release, brushless, arming_required, mocap, world.sensing.kind)
        world = replace(world, vehicle=as_brushless(world.vehicle) if brushless else world.vehicle, movers=())
        self.lockstep = lockstep
        with ExitStack() as handed_over:
            links = [handed_over.enter_context(_bound(port)) for port in _checked_ports(ports, len(starts))]
            self.uris = [f"udp://{HOST}:{link.getsockname()[1]}" for link in links]
            files = [link.fileno() for link in links]
            self._worker = Worker(serve, files, starts, world, build, seed, lockstep, faults, files=files)
        # One thread talks to the process, so neither a signal nor a second caller can split a request from its answer.
        self._caller = ThreadPoolExecutor(1, "emulator")
        try:
            self.truth()  # The first answer says that the drones have booted.
        except BaseException:
            self.close()
            raise

    def inject(
        self,
        drone: int | None,
        fault: str,
        value: ArrayLike | None = None,
        *,
        after: float = 0.0,
        duration: float | None = None,
    ) -> None:
        """Give drones a fault.

        Args:
            drone: Its number, or None for all.
            fault: One of these, shown with its default value: loss 0.1, stream_loss 0.1, delay 0.02 s, dead_link,
                stalled_telemetry, flat_battery 0.05 of the charge, wind 8 m/s, push 2 m/s, weak_motor 0.6 of its
                thrust, thrust 0.85 of that of all four, hidden, late_poses 0.04 s, deck_fault, failed_self_test
                and reboot.
            value: Replaces the default. Wind and push also take three numbers.
            after: Emulated seconds from now until it begins.
            duration: Seconds for which it lasts. By default, for good.

        Raises:
            InputError: There is no such drone or fault, or a number is out of range.
        """
        self._call("inject", checked_fault(len(self.uris), drone, fault, value, after, duration))

    def advance(self, seconds: float) -> list[int]:
        """Take the packets sent so far, move time on by `seconds`, and return once those now due have been sent.

        Returns:
            How many packets each drone has sent to its present user, so that the user can wait for the last.

        Raises:
            InputError: The emulator is not in lockstep.
        """
        if not self.lockstep:
            raise InputError("advance needs an Emulator with lockstep=True; this one follows the wall clock")
        return self._request("advance", checked_seconds("the time to advance", seconds))[1]

    def capture(self) -> Floats:
        """What a motion capture system would report now: (drones, 7) of position, m, and quaternion x, y, z, w.

        The poses are `sensing.age` old, with 1 mm of white noise and the slow error `sensing.noise`. The row of a
        drone with the fault `hidden` is NaN.
        """
        return self._call("capture")

    def truth(self) -> Truth:
        """What has really happened so far, whatever the telemetry said."""
        return self._call("truth")

    def track(self) -> tuple[Floats, Floats]:
        """The emulated times (T,), s, and the true positions (T, drones, 3), m, at 100 Hz for the last ten minutes."""
        return self._call("track")

    def close(self) -> None:
        """End the emulator's process, and free its ports."""
        self._worker.close()
        self._caller.shutdown()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _call(self, *request: object) -> Any:
        return self._request(*request)[0]

    def _request(self, *request: object) -> tuple[Any, list[int]]:
        if not self._worker.close.alive:
            raise SbcError("the emulator is closed")
        try:
            return self._caller.submit(_exchange, self._worker.pipe, request).result()
        except (EOFError, OSError) as error:
            raise SbcError("the emulator's process died") from error


def _exchange(pipe: Connection, request: object) -> Any:
    pipe.send(request)
    return pipe.recv()


def _on_the_floor(positions: ArrayLike) -> Floats:
    given = as_floats(positions, "positions, in rows of 2 or 3,")
    if given.ndim != 2 or given.shape[1] not in (2, 3) or not 1 <= len(given) <= MAX_DRONES:
        raise InputError(f"positions must be 1 to {MAX_DRONES} rows of 2 or 3 numbers, got the shape {given.shape}")
    if not (np.abs(given) <= MAX_COORDINATE).all():
        raise InputError(f"positions must be finite and within {MAX_COORDINATE:g} m of the origin")
    starts = np.column_stack([given[:, :2], np.full(len(given), REST_HEIGHT)])
    overlaps = np.argwhere(np.triu(np.linalg.norm(starts[:, None] - starts, axis=-1) < HULL_WIDTH, 1))
    if len(overlaps):
        first, second = overlaps[0]
        raise InputError(f"drones {first} and {second} would overlap on the floor: keep them {HULL_WIDTH} m apart")
    return starts


def _checked_ports(ports: Sequence[int] | None, count: int) -> Sequence[int]:
    if ports is None:
        return [0] * count
    if np.shape(ports) != (count,):
        raise InputError(f"give one port for each of the {count} drones, got {ports}")
    for port in ports:
        if not (isinstance(port, int | np.integer) and 0 <= port <= 65_535):
            raise InputError(f"a port is a whole number up to 65535, or 0 for a free one; got {port}")
    return ports


def _bound(port: int) -> socket.socket:
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        link.bind((HOST, port))
    except OSError as error:
        link.close()
        raise InputError(f"cannot listen on UDP port {port} of {HOST}: {error.strerror}") from error
    return link

"""The emulator's part in `fly --emulate`: its cameras, and the truth about the flight."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sbc_gym.emulator import Emulator
from sbc_gym.emulator.team import BOOT
from sbc_gym.flights.flight import Flight
from sbc_gym.flights.record import Phase
from sbc_gym.flights.summary import mover_distances
from sbc_gym.hardware.fleet import Member
from sbc_gym.hardware.mocap_sources import Frame, usable_poses
from sbc_gym.physics.contacts import HULL_RADIUS
from sbc_gym.physics.settings import Sensing
from shields.common import Floats, SbcError

OFF_THE_FLOOR = 0.05
"""Metres. A reference that is lower presses its drone to the floor on purpose, so its error does not count."""


def placed(fleet: Sequence[Member], emulator: Emulator) -> list[Member]:
    """The fleet with each drone listed where it stands, which a drone with a Flow deck has to be told."""
    stands = emulator.truth().position.tolist()
    return [replace(member, position=member.position or tuple(at)) for member, at in zip(fleet, stands, strict=True)]


def film(emulator: Emulator, names: Sequence[str], sensing: Sensing, take: Callable[[Frame], None]) -> None:
    """Give `take` a frame of the emulator's cameras, which say that it is `sensing.age` old."""
    try:
        poses = emulator.capture()[:, : 7 if sensing.quaternions else 3]
    except SbcError:
        return  # The flight sees that the frames have stopped.
    take(Frame(usable_poses(dict(zip(names, poses, strict=True)), names), sensing.age))


def with_truth(flight: Flight, emulator: Emulator, stamps: Sequence[tuple[int, float]]) -> Flight:
    """The flight with what its telemetry could not know: a note, `hardware["truth"]`, and a fault for a hidden contact.

    Args:
        stamps: Pairs of a drone's milliseconds since boot and the flight's time.
    """
    truth, bodies = emulator.truth(), true_positions(flight, emulator, stamps)
    references = flight.reference[:, :, 0]
    errors = flight.rules.region.norm(bodies - references) * (references[..., 2] > OFF_THE_FLOOR)
    in_task = np.append(False, flight.phase == Phase.TASK)
    near = mover_distances(replace(flight, position=bodies)) < HULL_RADIUS
    contacts = truth.contacts + int((near[1:] & ~near[:-1]).sum())
    facts = {
        "contacts": contacts,
        "tracking_error": float(errors.max()),
        "task_tracking_error": float(errors[in_task].max(initial=0.0)),
        "touchdown_speed": float(truth.touchdown_speed.max()),
        "cut_in_air": int(truth.cut_in_air.sum()),
        "landed_at": truth.position.round(3).tolist(),
    }
    note = (
        f"The emulator's truth: contacts {contacts}, true tracking error {1000 * errors.max():.0f} mm, motors cut in "
        f"the air {truth.cut_in_air.sum()}, locked {truth.locked.sum()}, hardest touchdown "
        f"{truth.touchdown_speed.max():.2f} m/s."
    )
    unseen = contacts and not flight.summary.contacts
    faults = (f"the emulator saw {contacts} contacts that the telemetry did not show",) if unseen else ()
    hardware = (flight.hardware or {}) | {"truth": facts}
    return replace(flight, notes=(*flight.notes, note), faults=flight.faults + faults, hardware=hardware)


def true_positions(flight: Flight, emulator: Emulator, stamps: Sequence[tuple[int, float]]) -> Floats:
    """Where the emulated bodies were (T, drones, 3) at the flight's samples."""
    times, positions = emulator.track()
    if not stamps:
        return np.broadcast_to(positions[-1], flight.position.shape)
    since_boot, flown = np.transpose(stamps)
    unbroken = since_boot >= np.maximum.accumulate(since_boot)  # A reboot starts a drone's count anew.
    lead = np.interp(flight.time, flown[unbroken], ((since_boot - BOOT) / 1000 - flown)[unbroken])
    columns = [np.interp(flight.time + lead, times, column) for column in positions.reshape(len(times), -1).T]
    return np.transpose(columns).reshape(flight.position.shape)

"""Measuring each drone's thrust in a hover after take-off, and trimming `ctrlMel.massThrust` to it.

Mellinger's integrator takes half a minute to remove a thrust error. Until then the drone hovers off its setpoint by
just enough for the controller to make up the difference, so that offset measures the error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sbc_gym.flights.record import Phase
from sbc_gym.hardware.control_loop import ControlLoop
from sbc_gym.hardware.link import Link
from sbc_gym.physics.mellinger import FULL_THROTTLE
from sbc_gym.physics.settings import Vehicle
from shields import PERIOD
from shields.common import Floats
from shields.model.flatness import GRAVITY

THRUST_SCALE = "ctrlMel.massThrust"
MEASURED_PERIODS, CONFIRM_PERIODS, RETRY_EVERY = 30, 50, 5
TRIMMED = (0.7, 1.4)
"""The shares of the thrust that it asks for, between which a drone flies on. Beyond them its settings are wrong."""
MOST_THROTTLE = 0.85
"""A drone that hovers at more of its full throttle has too little left to steer and to brake with."""
WORTH_KEEPING = 0.05
"""A trim by less than this share is within what the battery and the air change from flight to flight."""
_LIFTED = 0.05
"""Metres above the floor."""


class Hover(NamedTuple):
    """What one drone's hover showed."""

    share: float
    """The thrust that it gets, of what its controller asks for."""
    thrust_scale: float
    """The `ctrlMel.massThrust` that makes those equal."""
    throttle: float
    """The share of full throttle at which it hovers."""
    strength: float
    """Its thrust for its weight, as a share of what its vehicle should have at that throttle."""


def check_hover(loop: ControlLoop, vehicles: Sequence[Vehicle], floor: float) -> None:
    """Hover, trim every drone, note the values to keep, and report a fault for each drone that is too far off."""
    backend, offsets = loop.backend, list[Floats]()
    while not loop.faults and len(offsets) < MEASURED_PERIODS:
        loop.fly(Phase.TAKE_OFF, None)
        offsets.append(np.column_stack([backend.offsets[:, 2], backend.offsets[:, 5], backend.summed_offsets[:, 2]]))
    if loop.faults:
        return
    hovers = list(map(measure_hover, backend.links, vehicles, np.swapaxes(offsets, 0, 1)))
    lifted = [sample.position[2] - floor > _LIFTED for sample in backend.latest]
    if all(lifted):  # Even a drone that is too far off is trimmed, since it lands more gently so.
        _trim(loop, hovers)
    for drone, (link, hover) in enumerate(zip(backend.links, hovers, strict=True)):
        if why := _refusal(hover, lifted[drone]):
            loop.fault(f"hover {drone}", f"drone {drone} ({link.member.name}) failed the hover check: {why}")


def measure_hover(link: Link, vehicle: Vehicle, offsets: Floats) -> Hover:
    """Balance the force that a drone's controller asked for against its weight and its change of speed.

    Args:
        offsets: (periods, 3) of its height above the reference, the rate of that, and its integral since take-off.
    """
    mass, (height, rate, summed) = link.param("ctrlMel.mass"), offsets.mean(axis=0)
    p, d, i, limit = (link.param(f"ctrlMel.{name}_z") for name in ("kp", "kd", "ki", "i_range"))
    asked = GRAVITY - (p * height + d * rate + i * np.clip(summed, -limit, limit)) / mass
    got = GRAVITY + (offsets[-1, 1] - offsets[0, 1]) / ((len(offsets) - 1) * PERIOD)
    share = float(got / max(asked, GRAVITY / 10))
    scale = link.param(THRUST_SCALE) / share
    throttle = scale * mass * GRAVITY / FULL_THROTTLE
    return Hover(share, float(round(scale, -2)), throttle, mass * GRAVITY / (4 * vehicle.max_thrust * throttle))


def _refusal(hover: Hover, lifted: bool) -> str:
    """Why a drone must land, with the likely cause, or an empty string."""
    if not lifted:
        return "it did not leave the floor. Check its propellers, its battery, `vehicle.mass` and its position"
    if hover.share > TRIMMED[1]:
        return (
            f"it gets {hover.share:.0%} of the thrust that it asks for. It probably has stronger motors than "
            "`vehicle.max_thrust` says (0.18 with the thrust upgrade kit, 0.2 for a Brushless), or is lighter than "
            f"`vehicle.mass`. Correct those, or give it {THRUST_SCALE} {hover.thrust_scale:.0f} in the fleet file"
        )
    if hover.share < TRIMMED[0] or hover.throttle > MOST_THROTTLE:
        return (
            f"it gets {hover.share:.0%} of the thrust that it asks for, and needs {hover.throttle:.0%} of full "
            "throttle to hover. It is probably heavier than `vehicle.mass`, or has a worn propeller, motor or "
            "battery, or weaker motors than `vehicle.max_thrust` says"
        )
    return ""


def _trim(loop: ControlLoop, hovers: Sequence[Hover]) -> None:
    links, waiting = loop.backend.links, list(range(len(hovers)))
    for period in range(CONFIRM_PERIODS):
        if period % RETRY_EVERY == 0:
            waiting = [k for k in waiting if not links[k].offer_param(THRUST_SCALE, hovers[k].thrust_scale)]
        if loop.faults or not waiting:
            break
        loop.fly(Phase.TAKE_OFF, None)
    found = list(zip((link.member.name for link in links), hovers, strict=True))
    loop.book.add_hardware(thrust_scale={name: hover.thrust_scale for name, hover in found})
    errors = ", ".join(f"{name} {hover.strength - 1:+z.0%} ({hover.thrust_scale:.0f})" for name, hover in found)
    loop.book.note(f"Hover check: the thrust error, and the {THRUST_SCALE} that trims it: {errors}.", aloud=True)
    for name, hover in found:
        if abs(hover.share - 1) > WORTH_KEEPING and not _refusal(hover, True):
            keep = f"firmware_params: {{ctrlMel: {{massThrust: {hover.thrust_scale:.0f}}}}}"
            loop.book.note(f"To take off trimmed, give {name} this in the fleet file: {keep}")
    if waiting and not loop.faults:
        loop.book.note(f"Drones {waiting} did not confirm their trim.")

"""Setting a drone's controller and Kalman filter up for the model and the firmware that it turns out to have."""

from typing import NamedTuple

import numpy as np

from sbc_gym.hardware.connection import LinkError
from sbc_gym.hardware.link import Link
from sbc_gym.hardware.telemetry import heading
from sbc_gym.physics.brushless import as_brushless
from sbc_gym.physics.sensing import DEFAULTS, tuned_parameters
from sbc_gym.physics.settings import Vehicle
from sbc_gym.scenarios.scenario import Scenario

REQUIRED = {"stabilizer.controller": 2, "stabilizer.estimator": 2, "colAv.enable": 0}
"""Mellinger, the one controller that uses all of a setpoint; Kalman; and no onboard change to a shielded setpoint."""
DRAG_PARAMETER = "kalman.dragB_x"
"""The filter allows for drag if the firmware has this, as it does from 2026.04."""


class Tuning(NamedTuple):
    """What one drone was set up with."""

    vehicle: Vehicle
    """What it is taken to be."""
    filter: dict[str, float]
    """The filter's parameters that `fly` or the fleet file chose, as the drone echoed them."""
    from_fleet: frozenset[str]
    """Those of them that the fleet file gave."""
    missing: list[str]
    """The fleet file's parameters that the firmware lacks."""


def tune(link: Link, scenario: Scenario, pose: list[float] | None) -> Tuning:
    """Write our parameters and the fleet's, which outrank all but `REQUIRED`, and confirm each echo.

    Args:
        pose: The drone's 3 or 7 numbers from motion capture, if it flies by that.

    Raises:
        LinkError: The firmware lacks a parameter that a flight needs, or does not echo one.
    """
    known, member = {name.lower(): name for name in link.param_names()}, link.member
    vehicle = as_brushless(scenario.vehicle) if "brushless" in link.device.lower() else scenario.vehicle
    oriented = pose is not None and len(pose) == 7
    chosen = tuned_parameters(vehicle, scenario.air, DRAG_PARAMETER.lower() in known, oriented)
    if not scenario.sensing.tuned:  # A drone keeps an earlier flight's values until it is restarted.
        chosen = {name: DEFAULTS[name] for name in chosen}
    ours = {"ctrlMel.mass": vehicle.mass, "ctrlMel.massThrust": vehicle.counts_per_newton, **chosen}
    # A drone with only a Flow deck knows no other position than the one it is given.
    ours |= {f"kalman.initial{axis}": x for axis, x in zip("XYZ", member.position or (), strict=False)}
    if pose is not None and oriented:  # The filter would take many seconds to find the heading from quaternions.
        ours["kalman.initialYaw"] = heading(pose[3:])
    fleets = {name.lower() for name in member.params}
    for key, value in {
        name.lower(): value for name, value in [*(ours | member.params).items(), *REQUIRED.items()]
    }.items():
        if key not in known:
            if key.startswith(("stabilizer.", "ctrlmel.")):
                raise LinkError(f"the firmware has no parameter {key}")
        elif key != "kalman.resetestimation" and not np.isclose(echo := link.set_param(known[key], value), value):
            raise LinkError(f"{known[key]} was set to {value:g}, but the drone answered {echo:g}")
    from_fleet = frozenset(name for name in DEFAULTS if name.lower() in fleets and name.lower() in known)
    echoed = {name: link.param(name) for name in DEFAULTS if name in chosen or name in from_fleet}
    return Tuning(vehicle, echoed, from_fleet, [name for name in member.params if name.lower() not in known])

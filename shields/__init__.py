"""Safety-barrier-certificate shields for teams of quadrotors. Only the names listed here are public."""

from shields.certified import CertifiedShield
from shields.checker import check_flight
from shields.common import InputError, SbcError
from shields.ecbf import EcbfShield
from shields.guard import Guard, Setpoint
from shields.model.envelope import Envelope
from shields.model.flatness import flatness
from shields.model.integrator import PERIOD, advance, at_rest
from shields.result import Cause, ShieldResult
from shields.space.arena import Arena
from shields.space.movers import Mover
from shields.space.obstacles import Box, Cylinder, Sphere
from shields.space.region import Region

__all__ = [
    "PERIOD",
    "Arena",
    "Box",
    "Cause",
    "CertifiedShield",
    "Cylinder",
    "EcbfShield",
    "Envelope",
    "Guard",
    "InputError",
    "Mover",
    "Region",
    "SbcError",
    "Setpoint",
    "ShieldResult",
    "Sphere",
    "advance",
    "at_rest",
    "check_flight",
    "flatness",
]

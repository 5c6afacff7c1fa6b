"""Safety-barrier-certificate shields for teams of quadrotors. Only the names listed here are public."""

from shields.arena import Arena
from shields.certified import CertifiedShield
from shields.checker import check_flight
from shields.ecbf import EcbfShield
from shields.envelope import Envelope
from shields.errors import InputError, SbcError
from shields.flatness import flatness
from shields.integrator import PERIOD, advance, at_rest
from shields.obstacles import Box, Cylinder, Sphere
from shields.region import Region
from shields.result import Cause, ShieldResult

__all__ = [
    "PERIOD",
    "Arena",
    "Box",
    "Cause",
    "CertifiedShield",
    "Cylinder",
    "EcbfShield",
    "Envelope",
    "InputError",
    "Region",
    "SbcError",
    "ShieldResult",
    "Sphere",
    "advance",
    "at_rest",
    "check_flight",
    "flatness",
]

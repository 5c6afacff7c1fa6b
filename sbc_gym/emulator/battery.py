"""A one-cell battery that drains with the thrust and sags under it."""

import numpy as np

from sbc_gym.emulator.crtp import TICK

HOVER_SECONDS = 420.0
SAG = 0.4
"""Volts lost at a hover."""
LOW_AFTER = 5000
"""Milliseconds under `pm.lowVoltage` after which the firmware calls the battery low."""
EMPTY_STRENGTH = 0.7
"""The share of their thrust that the motors give on an empty battery."""
_CHARGES, _VOLTS = (0.0, 0.05, 0.2, 0.5, 1.0), (3.3, 3.5, 3.7, 3.85, 4.2)
_LOW_STATE = 3


class Battery:
    """`charge` is the share that is left, and `volts` the voltage under the present load."""

    def __init__(self) -> None:
        self.charge, self.volts = 1.0, _VOLTS[-1]
        self._low_for = 0

    def drain(self, load: float, low_volts: float) -> None:
        """One tick at `load`, the thrust as a share of the weight. The electronics draw nothing."""
        self.charge = max(self.charge - load**1.5 * TICK / 1000 / HOVER_SECONDS, 0.0)
        self.volts = float(np.interp(self.charge, _CHARGES, _VOLTS)) - SAG * load
        self._low_for = self._low_for + TICK if self.volts < low_volts else 0

    @property
    def strength(self) -> float:
        """The share of their thrust that the motors give."""
        return 1.0 if self.charge > 0 else EMPTY_STRENGTH

    @property
    def level(self) -> int:
        """`pm.batteryLevel`: tens of per cent, judged from the voltage alone."""
        return 10 * min(int(10 * np.interp(self.volts, _VOLTS, _CHARGES)), 9)

    @property
    def state(self) -> int:
        """`pm.state`."""
        return _LOW_STATE if self._low_for > LOW_AFTER else 0

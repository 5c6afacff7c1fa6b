"""Which Crazyflie is emulated: its model, its firmware's release, and what follows from those."""

import re
from dataclasses import dataclass

from shields.common import InputError

OLDEST, NEWEST = "2023.02", "2026.08"
BEFORE_DRAG = "2025.02"
"""The release that stands for old firmware when none is named."""
_PROTOCOLS = {OLDEST: 5, "2023.06": 6, "2023.11": 7, "2024.10": 8, "2025.02": 9, "2025.09": 10, "2026.04": 12}
"""The version of CRTP, from each of these releases on."""


@dataclass(frozen=True)
class Build:
    """All that is the same at each boot of a drone."""

    release: str = NEWEST
    """Year and month, so that releases compare as text."""
    brushless: bool = False
    arming_required: bool = False
    mocap: bool = False
    """Whether positions come only from outside."""
    sensing: str = "exact"
    """The kind of sensing, which decides the decks that show as attached."""

    @property
    def protocol(self) -> int:
        """The version of CRTP."""
        return max(version for since, version in _PROTOCOLS.items() if since <= self.release)

    @property
    def device(self) -> str:
        """The name that the drone gives for itself."""
        return "Crazyflie 2.1 Brushless" if self.brushless else "Crazyflie 2.1"

    @property
    def logs_status(self) -> bool:
        """Whether there is a log variable `supervisor.info`."""
        return self.release >= "2023.06"

    @property
    def has_supervisor_port(self) -> bool:
        """Whether port 9 answers. Before it, arming goes through port 13 and the emergency stop through port 6."""
        return self.release >= "2026.04"

    @property
    def knows_drag(self) -> bool:
        """Whether the Kalman filter has the parameters `dragB_*`."""
        return self.release >= "2026.04"

    @property
    def watches_decks(self) -> bool:
        """Whether the supervisor acts on a deck's fault."""
        return self.release >= "2026.08"


def checked_release(name: object) -> str:
    """The year and month of a release such as `2025.02` or `2025.12.1`. Raises `InputError` for any other name."""
    parts = re.fullmatch(r"(\d{4})\.(0?[1-9]|1[0-2])(\.\d+)?", name.strip(), re.A) if isinstance(name, str) else None
    if not parts or not OLDEST <= (release := f"{parts[1]}.{parts[2]:0>2}") <= NEWEST:
        raise InputError(f"the firmware is a release from {OLDEST} to {NEWEST}, given as text; got {name!r:.40}")
    return release

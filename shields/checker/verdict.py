"""What the flight checker answers."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from shields.common import Vector
from shields.space.arena import WALLS

Kind = Literal["number", "time", "reference", "pair", "wall", "obstacle", "velocity", "acceleration", "jerk", "snap"]

_UNITS = {"velocity": "m/s", "acceleration": "m/s²", "jerk": "m/s³", "snap": "m/s⁴"}


@dataclass(frozen=True)
class Violation:
    """The worst moment of one broken limit, or the first moment of one flaw in the record."""

    kind: Kind
    """Flaws are `number` (not finite), `time` (an uneven step) and `reference` (it does not follow the snaps)."""
    time: float
    """Seconds."""
    drone: int | None
    other: int | None
    """The other drone, the wall (an index into -x, +x, -y, +y, floor, ceiling), the obstacle or the axis."""
    value: float
    """The separation, wall margin, distance to the obstacle, size of the derivative, step in time or mismatch."""
    limit: float = 0.0
    """What `value` was held to."""

    def __str__(self) -> str:
        return f"at {self.time:.4f} s, {self._what()}"

    def _what(self) -> str:
        drone, other, value, limit = f"drone {self.drone}", self.other or 0, self.value, self.limit
        by = f"by {abs(limit - value):.3g}"
        match self.kind:
            case "number":
                return f"{drone} has {value:g} in its reference or snap, so the check ends there"
            case "time":
                return f"time advances by {value:.12g} s; every step must be one positive period ({limit:.12g} s)"
            case "reference":
                return f"the reference of {drone} is {value:.3g} from what the recorded snap gives"
            case "pair":
                return f"drones {self.drone} and {other} are {value:.4f} m apart, under {limit:g} {by}"
            case "wall":
                return f"{drone} is {-value:.3g} m beyond the {WALLS[other]}{' wall' if other < 4 else ''}"
            case "obstacle":
                return f"{drone} is {value:.4f} m from obstacle {other}, under {limit:g} {by}"
        return f"{drone} has a {'xyz'[other]} {self.kind} of {value:.4g} {_UNITS[self.kind]}, over {limit:.4g} {by}"


class ClosestPass(NamedTuple):
    """A lower bound on a team's separation at all times, and when and by whom it is reached."""

    separation: float
    """Metres in the region's norm; infinite for one drone."""
    time: float | None
    pair: tuple[int, int] | None


@dataclass(frozen=True)
class Verdict:
    """Bounds that hold between samples too: minima from below and peaks from above."""

    violations: tuple[Violation, ...]
    """In order of time."""
    min_separation: float
    """Metres in the region's norm; infinite for one drone."""
    min_separation_time: float | None
    min_separation_pair: tuple[int, int] | None
    min_wall_margin: float
    """Metres inside the nearest wall: negative outside, and infinite without an arena."""
    min_obstacle_margin: float
    """Metres from the nearest obstacle beyond the region's clearance; infinite without obstacles."""
    peak_velocity: Vector
    """The largest size along x, y and z, as are the other peaks."""
    peak_acceleration: Vector
    peak_jerk: Vector
    peak_snap: Vector

    @property
    def safe(self) -> bool:
        """Whether the flight has no violation."""
        return not self.violations

    def __str__(self) -> str:
        more = f"; and {len(self.violations) - 5} more" if len(self.violations) > 5 else ""
        return "safe" if self.safe else f"not safe: {'; '.join(map(str, self.violations[:5]))}{more}"

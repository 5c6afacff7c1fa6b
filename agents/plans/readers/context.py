"""The options of one call of `read_plan`, and what is noticed while it reads."""

from dataclasses import dataclass, field, replace

import numpy as np

from agents.plans.legs import LEGS
from agents.plans.plan import Trajectory
from agents.plans.readers.axes import AXES
from agents.plans.readers.limits import MAX_BYTES, finite_array
from agents.plans.readers.tracks import Part, Track
from shields.common import Floats, InputError, unknown

FRAME_RATES = (0.001, 10_000.0)
"""The least and the most `fps`."""


@dataclass
class Context:
    """`axes`, `fps` and `legs` are None unless the user gave them."""

    axes: str | None = None
    fps: float | None = None
    legs: str | None = None
    floor: float = -np.inf
    """The height of the floor before the offset, if the plan is not going to be lifted clear of it."""
    label: str = "plan"
    """Names the source in messages."""
    notes: list[str] = field(default_factory=list)
    """Sentences for the user."""
    used: set[str] = field(default_factory=set)
    """Which of `fps` and `legs` found something to act on."""
    assumed_upright: list[Floats] = field(default_factory=list)
    """Each drone's points (n, 3), where nothing said that z points up."""
    room: int = MAX_BYTES
    """Bytes by which archives may still grow when they are unpacked."""

    def __post_init__(self) -> None:
        for option, choices in (("axes", AXES), ("legs", LEGS)):
            if (given := getattr(self, option)) is not None:
                if (word := str(given).strip().lower()) not in choices:
                    raise InputError(unknown(f"value of --{option}", given, choices))
                setattr(self, option, word)
        if self.fps is not None:
            rate = finite_array(self.fps, "--fps")
            if rate.ndim or not FRAME_RATES[0] <= rate <= FRAME_RATES[1]:
                raise InputError(f"--fps must be from {FRAME_RATES[0]:g} to {FRAME_RATES[1]:,.0f}, got {self.fps}")

    @property
    def turn(self) -> Floats:
        """(3, 3): from the source's coordinates to the room's."""
        return AXES[self.axes or "enu"]

    def seconds(self, frames: Floats) -> Floats:
        """The times of frame numbers, at `fps`."""
        assert self.fps
        self.used.add("fps")
        self.notes.append(f"The plan has no times, and is flown at {self.fps:g} frames a second.")
        return frames / self.fps

    def applied(self, parts: list[Part]) -> list[Part]:
        """Freshly read parts in the room's axes, with times from `fps` for those that have none."""
        return [self._track(part) if isinstance(part, Track) else self.turned(part) for part in parts]

    def turned(self, trajectory: Trajectory) -> Trajectory:
        """A trajectory in the room's axes."""
        return replace(trajectory, coefficients=self.turn @ trajectory.coefficients) if self.axes else trajectory

    def check_used(self) -> None:
        """Refuse an option that the plan had no use for."""
        name = self.label
        if self.fps and "fps" not in self.used:
            raise InputError(f"{name}: the plan has its own times, so --fps does not apply. --time-scale changes them")
        if self.legs and "legs" not in self.used:
            raise InputError(f"{name}: --legs is for waypoints, and this plan is dense samples or polynomial pieces")

    def _track(self, track: Track) -> Track:
        if self.fps and track.times is None:
            track = replace(track, times=self.seconds(np.arange(len(track.points), dtype=float)))
        if self.axes:
            return replace(track, points=track.points @ self.turn.T)
        if not track.upright:
            self.assumed_upright.append(track.points)
        return track

"""The walls of the flight volume."""

from typing import Self

from pydantic import model_validator

from shields.common.settings import Point, Settings

WALLS = ("-x", "+x", "-y", "+y", "floor", "ceiling")
"""Wall `2 * axis` is the low side of an axis and `2 * axis + 1` its high side."""


class Arena(Settings):
    """The box, in metres, that every reference position stays inside. Leave room outside it for the bodies."""

    low: Point
    """The corner with the least x, y and z."""
    high: Point
    """The opposite corner."""

    @model_validator(mode="after")
    def _check_corners(self) -> Self:
        if any(low >= high for low, high in zip(self.low, self.high, strict=True)):
            raise ValueError(f"low {list(self.low)} must be below high {list(self.high)} on every axis")
        return self

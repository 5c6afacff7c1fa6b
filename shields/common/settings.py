"""The base of every settings model."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from shields.common.errors import unknown

MAX_COORDINATE = 10_000.0
"""Metres from the origin. Within it, rounding stays far below the shield's padding."""

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Point = tuple[Coordinate, Coordinate, Coordinate]


class Settings(BaseModel):
    """Frozen and validated. Keys and choices ignore letter case; an unknown one suggests the nearest."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        data = cls._expand(data)
        if not isinstance(data, dict):
            return data
        checked: dict[str, Any] = {}
        for key, value in data.items():
            name = str(key).strip().lower()
            if name not in cls.model_fields:
                raise _error_at(key, unknown("key", key, cls.model_fields))
            if name in checked:
                raise _error_at(key, f"'{name}' is given twice")
            annotation = cls.model_fields[name].annotation
            if isinstance(value, bool) and annotation in (int, float):
                raise _error_at(key, f"expected a number, got {str(value).lower()}")
            if get_origin(annotation) is Literal and isinstance(value, str):
                choices = {str(choice): choice for choice in get_args(annotation)}
                if value.strip().lower() not in choices:
                    raise _error_at(key, unknown(name, value, choices))
                value = choices[value.strip().lower()]
            checked[name] = value
        return checked

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with some fields changed, unchecked. It forgets what was computed from the old ones."""
        copy = super().model_copy(update=update, deep=deep)
        for name in set(vars(copy)) - set(type(self).model_fields) - set(update or ()):
            del vars(copy)[name]
        return copy

    @classmethod
    def _expand(cls, data: Any) -> Any:
        """Turn a shorthand, such as a preset's name, into the keys it stands for."""
        return data


def _error_at(key: object, message: str) -> PydanticCustomError:
    """An error that carries its key, so that a file reader can name the line."""
    return PydanticCustomError("bad_key", "{message}", {"key": str(key), "message": message})

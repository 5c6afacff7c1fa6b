"""Attributes that are fixed once an object is made."""

from typing import ClassVar


class ReadOnly:
    """Refuses a second assignment to the attributes named in `_read_only`, which the object would never notice."""

    _read_only: ClassVar[tuple[str, ...]] = ()

    def __setattr__(self, name: str, value: object) -> None:
        if name in self._read_only and name in vars(self):
            kind = type(self).__name__
            raise AttributeError(f"{kind}.{name} is read-only. To change it, make a new {kind}")
        super().__setattr__(name, value)

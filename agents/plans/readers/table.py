"""A table of text cells, and its columns as numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from agents.plans.readers.columns import LENGTHS, TIMES, Column, scale
from shields.common import Floats, InputError

NUMBER = re.compile(r"[-+−]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+−]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")


@dataclass(frozen=True)
class Table:
    """Rows of equal length, the line of each, and the header's columns if there is one."""

    path: Path
    columns: list[Column]
    header_line: int
    rows: list[list[str]]
    lines: list[int]
    delimiter: str

    def error(self, row: int | None, message: str) -> InputError:
        """An error at a row, or at the header."""
        return InputError(f"{self.path}:{self.header_line if row is None else self.lines[row]}: {message}")

    def clash(self, first: int, second: int) -> InputError:
        """The error for two columns of one meaning."""
        one, other = self.columns[first], self.columns[second]
        return self.error(None, f"columns '{one.name}' and '{other.name}' both give {one.role}. Remove or rename one")

    def lacks(self, roles: Sequence[str]) -> InputError:
        """The error for columns that are needed and missing."""
        names = ", ".join(column.name for column in self.columns)
        return self.error(None, f"no column for {', '.join(roles)} among {names!r:.200}")

    def is_numeric(self, index: int) -> bool:
        """Whether every cell of a column is a number."""
        return all(index < len(row) and NUMBER.fullmatch(row[index]) for row in self.rows)

    def has_numbers(self, index: int) -> bool:
        """Whether any cell of a column is a number. A slip in one cell must not make the column count as text."""
        return any(index < len(row) and NUMBER.fullmatch(row[index]) for row in self.rows)

    def distinct(self, index: int) -> int:
        """How many different cells a column has."""
        return len({row[index] for row in self.rows if index < len(row)})

    def measures(self, indices: Sequence[int]) -> Floats:
        """(rows, len(indices)): those columns in metres and seconds, by the units in their names."""
        factors = []
        for column in (self.columns[index] for index in indices):
            units = TIMES if column.role in ("t", "duration") else LENGTHS if column.role[:3] != "yaw" else None
            factor = scale(column.unit, units) if units else 1.0
            if factor is None or ("^" in column.role and factor != 1):
                choices = "m" if "^" in column.role else ", ".join(units or ())
                raise self.error(
                    None, f"column '{column.name:.40}' has the unit {column.unit!r:.20}. Use one of: {choices}"
                )
            factors.append(factor)
        return self.numbers(indices).clip(-1e300, 1e300) * factors

    def numbers(self, indices: Sequence[int]) -> Floats:
        """(rows, len(indices)): those columns, which must hold finite numbers with one kind of decimal mark."""
        cells = [row[index] for row in self.rows for index in indices]

        def refuse(place: int, cause: str) -> InputError:
            row, index = place // len(indices), indices[place % len(indices)]
            column = f"'{self.columns[index].name:.40}'" if self.columns else index + 1
            return self.error(row, f"{cells[place]!r:.40} in column {column} {cause}")

        if not all(map(NUMBER.fullmatch, cells)):
            place = next(place for place, cell in enumerate(cells) if not NUMBER.fullmatch(cell))
            raise refuse(place, "is not a number" if cells[place] else "is empty, and a number is needed")
        if commas := [place for place, cell in enumerate(cells) if "," in cell]:
            if point := next((cell for cell in cells if "." in cell), None):
                raise refuse(commas[0], f"has a comma, but {point!r:.40} has a point. Use one decimal mark")
            if self.delimiter != ";" and all(_THOUSANDS.fullmatch(cells[place]) for place in commas):
                raise refuse(commas[0], "is ambiguous. Write a decimal point, and no thousands separator")
        elif self.delimiter == ";":
            points = [place for place, cell in enumerate(cells) if "." in cell]
            if 0 < len(points) < len(cells) and all(_THOUSANDS.fullmatch(cells[place]) for place in points):
                raise refuse(points[0], "is ambiguous. Write a decimal comma, and no thousands separator")
        values = np.array([float(cell.replace(",", ".").replace("−", "-")) for cell in cells])
        if not np.isfinite(values).all():
            raise refuse(int(np.isfinite(values).argmin()), "is too large")
        return values.reshape(len(self.rows), len(indices))

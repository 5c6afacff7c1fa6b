"""Delimited text to rows of cells: the delimiter, titles, comments, the header and decimal commas."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from agents.plans.readers.columns import LENGTHS, TIMES, Column, identify, scale
from agents.plans.readers.limits import MAX_COLUMNS, MAX_ROWS
from agents.plans.readers.table import NUMBER, Table
from shields.common import InputError

_DELIMITERS = ";\t|, "
# A spreadsheet's #DIV/0! or #N/A is a wrong number, not a comment.
_COMMENT = re.compile(r'\s*"?(?!#[A-Z/0]{3,8}[!?]|#N/[AVD]|#+[;,\t]\s*[-+0-9])(#|%|//)+')
_INLINE_COMMENT = re.compile(r"\s#(?![A-Z/0]{3})")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average):?", re.IGNORECASE)
_REMARKS = ("note", "notes", "comment", "comments", "label", "remark", "remarks", "description")
_PREAMBLE = 200
_LONGEST_LINE = 30 * MAX_COLUMNS

Line = tuple[int, str]


def read_table(path: Path, text: str) -> Table:
    """The table in the `text` of the file `path`. Raises `InputError`, with the line, if it holds none."""
    text = unicodedata.normalize("NFKC", text)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path}: the file has more than the limit of {MAX_ROWS:,} lines")
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(_DELIMITERS + '"')]
    if long := next((number for number, line in lines if len(line) > _LONGEST_LINE), None):
        raise InputError(f"{path}:{long}: the line is longer than the limit of {_LONGEST_LINE:,} characters")
    numbers = 3 if any(_delimiter(line, 3) for _, line in lines[: 2 * _PREAMBLE] if not _COMMENT.match(line)) else 2
    header_line, columns, body = _find_header(path, lines, numbers)
    body = [(number, _uncommented(line)) for number, line in body]
    delimiter = next((found for _, line in body[:_PREAMBLE] if (found := _delimiter(line, numbers))), ",")
    rows = list(_rows(path, body, delimiter))
    if columns and rows and (units := _units(rows[0][1], columns)):
        columns, rows = units, rows[1:]
    if any(column.role in ("id", "name") for column in columns):  # Files of one drone each, joined with their headers.
        names = [column.name for column in columns]
        rows = [row for row in rows if row[1][: len(names)] != names]
    if not rows:
        raise InputError(f"{path}:{header_line}: there are no rows of numbers under the header")
    if any(map(_TOTAL.fullmatch, rows[-1][1])):
        raise InputError(f"{path}:{rows[-1][0]}: a row of totals is not part of a plan. Remove it")
    width = len(columns or _trimmed(rows[0][1]))
    least = width - bool(columns and columns[-1].name.lower() in _REMARKS)
    for number, cells in rows:
        if len(cells) < least or any(cells[width:]):
            hint = " With decimal commas, separate the values by semicolons." * (
                len(cells) > width and delimiter == ","
            )
            message = f"found {len(_trimmed(cells))} values, but line {header_line} has {width}.{hint}"
            raise InputError(f"{path}:{number}: {message.removesuffix('.')}")
    return Table(path, columns, header_line, [row[:width] for _, row in rows], [line for line, _ in rows], delimiter)


def _find_header(path: Path, lines: list[Line], numbers: int) -> tuple[int, list[Column], list[Line]]:
    """The header's line (or the first row's), its columns, and the lines after it that are not comments.

    The header may be a comment, as NumPy writes it. Lines above it are titles. A row has at least `numbers` numbers.
    """
    header: tuple[int, list[Column]] | None = None
    commented, title, first = False, None, len(lines)
    for place, (number, line) in enumerate(lines):
        comment = _COMMENT.match(line)
        if place > _PREAMBLE and not comment:
            raise InputError(f"{path}:{number}: found no row of numbers in the first {_PREAMBLE} lines")
        columns = _columns(line[comment.end() :] if comment else line) if place <= _PREAMBLE else []
        if columns and (not header or commented or not comment) and (not comment or _is_bare(columns)):
            header, commented, title, first = (number, columns), bool(comment), None, place + 1
        elif not comment and (_delimiter(line, numbers) or _is_damaged_row(line)):
            labelled = line.lstrip(' "')[:1].isalpha() or not _delimiter(line, numbers)
            if labelled and not header and any(_columns(each) for _, each in lines[place : place + 20]):
                continue
            first = first if header and not commented else place
            break
        elif not comment:
            title = (number, line)
    else:
        if not header:
            raise InputError(f"{path}: found no rows of two or more numbers" if lines else f"{path}: the file is empty")
    body = [line for line in lines[first:] if not _COMMENT.match(line[1])]
    if title and body and (commented or not header):
        delimiter = _delimiter(body[0][1], numbers) or ","
        names = _trimmed(_split(title[1], delimiter))
        if len(names) == len(_trimmed(_split(body[0][1], delimiter))):
            return title[0], [identify(name) for name in names], body
    return (*header, body) if header else (body[0][0], [], body)


def _columns(line: str) -> list[Column]:
    """The columns of a header that names all three axes, or x and y among mostly known names, or none."""
    for delimiter in _DELIMITERS:
        spaced = re.sub(r" (?=[\[(])", "", " ".join(line.split())) if delimiter == " " else line
        columns = [identify(name) for name in _trimmed(_split(spaced, delimiter))[: MAX_COLUMNS + 1]]
        roles = [column.role.partition("^")[0] for column in columns]
        if {"x", "y"} <= set(roles) and ("z" in roles or 2 * roles.count("") < len(roles)):
            return columns
    return []


def _is_bare(columns: list[Column]) -> bool:
    """Whether a comment is a list of names, and not a sentence that mentions x, y and z."""
    return bool(columns[0].role) or not any(" " in each.name or ":" in each.name for each in columns)


def _delimiter(line: str, numbers: int) -> str | None:
    """The delimiter that makes this line a row: enough `numbers`, and few words if only spaces part them."""
    for delimiter in _DELIMITERS:
        cells = _split(_uncommented(line), delimiter)
        count = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
        if count >= numbers and (delimiter != " " or count >= len(cells) - 1):
            return delimiter
    return None


def _is_damaged_row(line: str) -> bool:
    """A first row with a slip in it must be refused, not skipped as a title."""
    cells = [cell for cell in re.split(r'[;|,\s"]+', line.lower()) if cell]
    count = sum(bool(NUMBER.fullmatch(cell)) or cell in ("nan", "inf", "-inf") for cell in cells)
    return count >= 2 and 2 * count > len(cells)


def _units(cells: list[str], columns: list[Column]) -> list[Column]:
    """The columns with their units, if this row holds units or dashes."""
    pairs = [(column, cell.strip("[]() -").lower()) for column, cell in zip(columns, cells, strict=False)]
    axes = [unit for column, unit in pairs if column.role in ("x", "y", "z", "x^0", "t", "duration")]
    if (
        len(pairs) < len(columns)
        or any(map(NUMBER.fullmatch, cells))
        or not axes
        or not all(scale(unit, LENGTHS | TIMES) for unit in axes)
    ):
        return []
    return [replace(column, unit=unit or column.unit) for column, unit in pairs]


def _rows(path: Path, lines: list[Line], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(
        (_tidy(line, delimiter) for _, line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    start = 0
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS:
                raise InputError(
                    f"{path}:{lines[start][0]}: the row has more than the limit of {MAX_COLUMNS:,} columns"
                )
            if any(cells := [cell.strip() for cell in cells]):
                yield lines[start][0], cells
            start = reader.line_num
    except csv.Error:
        raise InputError(f"{path}:{lines[start][0]}: a quotation mark is not closed, or text follows it") from None


def _split(line: str, delimiter: str) -> list[str]:
    return [
        cell.strip() for cell in next(csv.reader([_tidy(line, delimiter)], delimiter=delimiter, skipinitialspace=True))
    ]


def _uncommented(line: str) -> str:
    comment = "#" in line and _INLINE_COMMENT.search(line, line.rfind('"') + 1)
    return line[: comment.start()] if comment else line


def _tidy(line: str, delimiter: str) -> str:
    if delimiter == " ":
        return " ".join(line.split())
    return re.sub('" +', '"', line) if '" ' in line else line


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that trailing delimiters make."""
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]

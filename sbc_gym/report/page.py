"""Putting a page together. Every text is escaped here, and the page's policy forbids any request."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

from agents.system.atomic import write_text


class Cell(NamedTuple):
    text: str
    detail: str = ""
    bad: bool = False
    """It breaks its limit."""


class Row(NamedTuple):
    label: str
    limit: str
    cells: Sequence[Cell]


@dataclass(frozen=True)
class Section:
    """One plan or policy: its figures, and the flights that can be replayed."""

    title: str
    verdict: str
    columns: Sequence[str] = ()
    rows: Sequence[Row] = ()
    notes: Sequence[str] = ()
    replays: Sequence[dict[str, Any]] = field(default_factory=list)


def write_page(
    path: Path, title: str, verdict: str, safe: bool, setup: str, sections: Sequence[Section], overview: str = ""
) -> None:
    """`overview` is HTML from `table`; all else is plain text."""
    from plotly.offline import get_plotlyjs

    def asset(name: str) -> str:
        return files(__package__).joinpath(name).read_text(encoding="utf-8")

    flights = json.dumps([section.replays for section in sections], separators=(",", ":"), allow_nan=False)
    several = len(sections) > 1
    page = Template(asset("page.html")).substitute(
        title=escape(title),
        verdict=escape(verdict),
        tone="safe" if safe else "unsafe",
        setup=escape(setup),
        overview=f'<section class="card">{overview}</section>' if overview else "",
        tabs="".join(f"<button>{escape(section.title)}</button>" for section in sections if several),
        verdicts="".join(f"<p data-case hidden>{escape(section.verdict)}</p>" for section in sections if several),
        figures="".join(map(_figures, sections)),
        style=asset("page.css"),
        flights=flights.replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script="\n".join(map(asset, ("scene.js", "plots.js", "page.js"))),
    )
    write_text(path, page.encode("utf-8", "replace").decode())


def table(columns: Sequence[str], rows: Sequence[Row]) -> str:
    limits = any(row.limit for row in rows)
    head = "".join(f"<th>{escape(name)}</th>" for name in ["", *columns, *["limit"] * limits])
    lines = [
        f"<tr{'' if row.cells else ' class=heading'}><th>{escape(row.label)}</th>{''.join(map(_cell, row.cells))}"
        + f'<td class="limit">{escape(row.limit)}</td>' * limits
        + "</tr>"
        for row in rows
    ]
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{"".join(lines)}</tbody></table></div>'


def _cell(cell: Cell) -> str:
    detail = f"<small>{escape(cell.detail)}</small>" if cell.detail else ""
    return f'<td class="{"bad" if cell.bad else ""}">{escape(cell.text)}{detail}</td>'


def _figures(section: Section) -> str:
    notes = "".join(f"<li>{escape(note)}</li>" for note in section.notes)
    figures = table(section.columns, section.rows) if section.rows else ""
    return f'<div data-case hidden>{figures}<ul class="notes">{notes}</ul></div>'

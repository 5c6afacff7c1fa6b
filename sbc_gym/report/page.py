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
from sbc_gym.report.verdict import Verdict


class Cell(NamedTuple):
    """A figure of a table, with smaller words beside it."""

    text: str
    detail: str = ""
    bad: bool = False
    """It makes the result unsafe, and is red."""
    warn: bool = False
    """It falls short of what was asked, and is amber."""


class Row(NamedTuple):
    """A line of a table. One with no cells is a heading."""

    label: str
    limit: str
    cells: Sequence[Cell]


@dataclass(frozen=True)
class Section:
    """One plan or policy: its figures, and the flights that can be replayed."""

    title: str
    verdict: Verdict
    columns: Sequence[str] = ()
    rows: Sequence[Row] = ()
    notes: Sequence[str] = ()
    replays: Sequence[dict[str, Any]] = field(default_factory=list)


def write_page(
    path: Path, title: str, verdict: Verdict, setup: str, sections: Sequence[Section], overview: str = ""
) -> None:
    """`overview` is HTML from `table`; all else is plain text."""
    from plotly.offline import get_plotlyjs

    def asset(name: str) -> str:
        return files(__package__).joinpath(name).read_text(encoding="utf-8")

    flights = json.dumps([section.replays for section in sections], separators=(",", ":"), allow_nan=False)
    several = len(sections) > 1
    page = Template(asset("page.html")).substitute(
        title=escape(title),
        verdict=escape(verdict.headline),
        detail=escape(verdict.detail),
        tone=verdict.tone,
        setup=escape(setup),
        overview=f'<section class="card">{overview}</section>' if overview else "",
        tabs="".join(
            f"<button class={each.verdict.tone}>{escape(each.title)}</button>" for each in sections if several
        ),
        verdicts="".join(_verdict(section.verdict) for section in sections if several),
        figures="".join(map(_figures, sections)),
        style=asset("page.css"),
        flights=flights.replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script="\n".join(map(asset, ("scene.js", "plots.js", "page.js"))),
    )
    write_text(path, page.encode("utf-8", "replace").decode())


def table(columns: Sequence[str], rows: Sequence[Row]) -> str:
    """The rows as HTML, with a column of limits if any has one."""
    limits = any(row.limit for row in rows)
    head = "".join(f"<th>{escape(name)}</th>" for name in ["", *columns, *["limit"] * limits])
    lines = [
        f"<tr{'' if row.cells else ' class=heading'}><th>{escape(row.label)}</th>{''.join(map(_cell, row.cells))}"
        + f'<td class="limit">{escape(row.limit)}</td>' * limits
        + "</tr>"
        for row in rows
    ]
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{"".join(lines)}</tbody></table></div>'


def _verdict(verdict: Verdict) -> str:
    return f"<p data-case hidden class={verdict.tone}><b>{escape(verdict.headline)}</b> {escape(verdict.detail)}</p>"


def _cell(cell: Cell) -> str:
    detail = f"<small>{escape(cell.detail)}</small>" if cell.detail else ""
    return f'<td class="{"bad" if cell.bad else "warn" * cell.warn}">{escape(cell.text)}{detail}</td>'


def _figures(section: Section) -> str:
    notes = "".join(f"<li>{escape(note)}</li>" for note in section.notes)
    figures = table(section.columns, section.rows) if section.rows else ""
    return f'<div data-case hidden>{figures}<ul class="notes">{notes}</ul></div>'

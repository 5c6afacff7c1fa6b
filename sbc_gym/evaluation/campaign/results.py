"""A campaign's totals, as a table and as files."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sbc_gym.evaluation.campaign.design import FLAWS
from sbc_gym.evaluation.episodes.statistics import least, most, rate, write_csv
from sbc_gym.evaluation.episodes.work import Record
from sbc_gym.flights.storage import write_json
from sbc_gym.report.page import Cell, Row
from sbc_gym.report.phrases import figure, interval

FORMAT = 1
_BROKEN = {
    "pair": "separation",
    "wall": "a wall",
    "obstacle": "an obstacle",
    "envelope": "the envelope",
    "record": "the record",
}


def totals(records: Sequence[Record], compared: int) -> list[Record]:
    """A column for each shield's first `compared` episodes, and one more for a shield that flew more."""
    columns = []
    for shield in dict.fromkeys(record["shield"] for record in records):
        own = [record for record in records if record["shield"] == shield]
        columns += [_total(own[:count]) for count in sorted({min(compared, len(own)), len(own)})]
    return columns


def _total(records: Sequence[Record]) -> Record:
    summed = ["drone_steps", "failed", *(f"broke_{name}" for name in FLAWS), "contacts", "monitor_tripped"]
    summed += ["corrected", "solver_failed", "infeasible", "inexact", "retreated", "struck", "shield_seconds"]
    lowest = "min_separation", "min_wall_margin", "min_obstacle_margin", "min_body_separation"
    return (
        {"shield": records[0]["shield"], "episodes": len(records)}
        | {key: sum(record.get(key, 0) for record in records) for key in summed}  # Older records lack some.
        | {key: least(records, key)[key] for key in lowest}
        | {key: most(records, key) for key in ("envelope_used", "max_tracking_error")}
        | {"failure_rate": asdict(rate([record["failed"] for record in records]))}
    )


def rows(columns: Sequence[Record], bodies: bool, movers: bool) -> list[Row]:
    """The table of `totals`. `bodies` adds the rows that mean nothing on `ideal`, and `movers` the row on them."""

    def count(label: str, key: str, bad: bool = False) -> Row:
        cells = [Cell(f"{column[key]:,}", bad=bad and column[key] > 0) for column in columns]
        if key == "broke_envelope":  # The other shields promise none.
            cells = [c if each["shield"] == "certified" else Cell("–") for c, each in zip(cells, columns, strict=True)]
        return Row(label, "", cells)

    def amount(label: str, key: str, form: str) -> Row:
        return Row(label, "", [Cell(figure(column[key], form)) for column in columns])

    def share(label: str, key: str) -> Row:
        return Row(label, "", [Cell(f"{100 * column[key] / column['drone_steps']:.3g}%") for column in columns])

    intervals = [Cell(interval(column["failure_rate"]["low"], column["failure_rate"]["high"])) for column in columns]
    table = [
        count("Episodes", "episodes"),
        count("Drone-steps", "drone_steps"),
        count("Episodes that failed", "failed", bad=True),
        Row("  95% interval", "", intervals),
        *(count(f"  broke {words}", f"broke_{name}", bad=True) for name, words in _BROKEN.items()),
        count("Contacts", "contacts", bad=True),
        amount("Least separation (m)", "min_separation", ".9f"),
        amount("Wall margin (m)", "min_wall_margin", ".2g"),
        amount("Obstacle margin (m)", "min_obstacle_margin", ".2g"),
        amount("Peak / envelope", "envelope_used", ".6g"),
        share("Commands corrected", "corrected"),
        share("Solver failed", "solver_failed"),
        share("QP infeasible", "infeasible"),
        share("Inexact", "inexact"),
        share("Retreating", "retreated"),
    ]
    if bodies:
        table += [
            amount("Body separation (m)", "min_body_separation", ".4f"),
            amount("Tracking error (m)", "max_tracking_error", ".4f"),
            count("Monitor tripped", "monitor_tripped"),
        ]
    if movers:
        table.append(count("Struck by a mover", "struck", bad=True))
    return table


def write_results(folder: Path, settings: dict[str, Any], records: Sequence[Record], columns: Sequence[Record]) -> None:
    """Write `campaign.json` and `episodes.csv` into `folder`."""
    failures = [record for record in records if record["failed"] and record["shield"] == "certified"]
    write_json(
        folder / "campaign.json", {"format": FORMAT, "settings": settings, "totals": columns, "failures": failures}
    )
    first = ["format", "shield", "seed", "attack", "drones"]
    names = list(dict.fromkeys([*first, *(key for record in records for key in record)]))
    write_csv(folder / "episodes.csv", [{"format": FORMAT} | record for record in records], names)

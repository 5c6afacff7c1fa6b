"""What `sbc-gym evaluate` writes and prints."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sbc_gym.cli import batch
from sbc_gym.cli.console import console

if TYPE_CHECKING:
    from sbc_gym.evaluation.results import Result


def write(folder: Path, results: Sequence["Result"], seed: int) -> None:
    from sbc_gym.evaluation import verdicts
    from sbc_gym.evaluation.results import write_csv_files, write_json_file
    from sbc_gym.evaluation.tables import write_report

    said = [{"verdict": verdicts.verdict(result), "notes": verdicts.notes(result)} for result in results]
    safe = all(result.safe for result in results)
    write_json_file(folder, results, said, verdict=verdicts.overall_verdict(results), safe=safe, seed=seed)
    write_csv_files(folder, results)
    write_report(folder, results, seed)


def show(results: Sequence["Result"], seed: int) -> None:
    from sbc_gym.evaluation import tables, verdicts

    for result in results:
        console.print(f"{result.case.label}: {verdicts.setup(result, seed)}", style="bold")
        if result.totals:
            batch.show_table([*result.totals], tables.rows(result))
        for note in verdicts.notes(result):
            console.print(f"Note: {note}")
        console.print(verdicts.verdict(result), style="bold green" if result.safe else "bold red", end="\n\n")
    if len(results) > 1:
        batch.show_table(tables.OVERVIEW, tables.overview(results), details=False)
        safe = all(result.safe for result in results)
        console.print(verdicts.overall_verdict(results), style="bold green" if safe else "bold red")

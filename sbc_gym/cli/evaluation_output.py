"""What `sbc-gym evaluate` writes and prints."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sbc_gym.cli.console import console, show_table, show_verdict

if TYPE_CHECKING:
    from sbc_gym.evaluation.results import Result

_NAME_WIDTH = 16
"""Characters that the terminal's overview keeps for the cases' names."""


def write(folder: Path, results: Sequence["Result"], seed: int) -> None:
    """The JSON file, the CSV files and the report."""
    from sbc_gym.evaluation import verdicts
    from sbc_gym.evaluation.results import write_csv_files, write_json_file
    from sbc_gym.evaluation.tables import write_report

    said = []
    for result in results:
        own = verdicts.verdict(result)
        said.append({"verdict": str(own), "tone": own.tone, "notes": verdicts.notes(result)})
    whole = verdicts.overall_verdict(results)
    write_json_file(folder, results, said, verdict=str(whole), tone=whole.tone, safe=whole.tone != "unsafe", seed=seed)
    write_csv_files(folder, results)
    write_report(folder, results, seed)


def show(results: Sequence["Result"], seed: int) -> None:
    """Each case's table, notes and verdict, and then the cases side by side."""
    from sbc_gym.evaluation import tables, verdicts

    for result in results:
        console.print(f"{result.case.label}: {verdicts.setup(result, seed)}", style="bold")
        if result.totals:
            show_table([*result.totals], tables.rows(result))
        for note in verdicts.notes(result):
            console.print(f"Note: {note}")
        show_verdict(verdicts.verdict(result))
        console.print()
    if len(results) > 1:
        show_table(*tables.overview(results, width=console.width - _NAME_WIDTH), details=False)
        show_verdict(verdicts.overall_verdict(results))

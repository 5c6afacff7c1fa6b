"""What the commands that fly many episodes share."""

import re
from collections.abc import Sequence
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from sbc_gym.cli.console import errors, progress_bar
from sbc_gym.files.output_folders import check_free, make_folder
from shields.common import InputError, require, unknown

if TYPE_CHECKING:
    from sbc_gym.evaluation.episodes.work import Episode, Record, Work

SHIELDS = ("none", "ecbf", "certified")
INTERRUPTED = 130
_ADDRESS = re.compile(r"auto|local|ray://\S+|[\w.-]+:\d+|\[[\da-fA-F:]+\]:\d+")

Shields = Annotated[
    list[str] | None,
    Option("--shield", metavar="KIND", help="certified, ecbf or none. Repeat for more; all by default."),
]
Workers = Annotated[int | None, Option(min=1, max=1024, help="Processes. By default, one for each core.")]
Ray = Annotated[
    bool,
    Option("--ray", help="Fly on Ray. Follow it with a cluster's address (HOST:PORT, ray://... or auto) to use that."),
]
Resume = Annotated[bool, Option("--resume", help="Continue the interrupted run in --out. The settings must match.")]


def choose_shields(names: list[str] | None) -> list[str]:
    """The shields that `--shield` names, or else all, from the weakest to the strongest."""
    chosen = [part.strip().lower() for name in names or SHIELDS for part in name.split(",")]
    for name in chosen:
        if name not in SHIELDS:
            raise InputError(unknown("shield", name, SHIELDS))
    return [name for name in SHIELDS if name in chosen]


def take_address(ray: bool, words: Sequence[str]) -> tuple[str | None, list[str]]:
    """Ray's address, and the other arguments. Typer has no options with optional values, so it arrives among them."""
    if not ray:
        return None, list(words)
    addresses = [word for word in words if _ADDRESS.fullmatch(word) and not Path(word).exists()]
    if len(addresses) > 1:
        raise InputError(f"--ray takes one address, got {' and '.join(addresses)}")
    return (addresses or ["local"])[0], [word for word in words if word not in addresses]


def check_out(out: Path | None, resume: bool, overwrite: bool) -> None:
    """Refuse a folder whose contents would be lost, and `--resume` with no folder to resume."""
    from sbc_gym.evaluation.episodes.journal import NAME

    if resume and (out is None or overwrite):
        raise InputError("--resume needs --out with the folder of the interrupted run, and no --overwrite")
    has_journal = out is not None and (out / NAME).is_file()
    if has_journal and not (resume or overwrite):
        raise InputError(f"{out} holds a run. Continue it with --resume, choose another --out, or pass --overwrite")
    check_free(out, overwrite or has_journal)


def fly_all(
    work: "Work",
    episodes: Sequence["Episode"],
    settings: dict[str, Any],
    name: str,
    out: Path | None,
    resume: bool,
    defaults: dict[str, Any] | None = None,
    **how: Any,
) -> tuple[Path, list["Record"]]:
    """The run's folder and its records, in the order of `episodes`.

    `settings` and `defaults` are the `Journal`'s. Other keywords go to `run_episodes`.
    """
    from sbc_gym.evaluation.episodes.journal import Journal
    from sbc_gym.evaluation.episodes.runner import run_episodes

    if how.get("ray"):
        require("ray", "cluster")
    folder = make_folder(out, name, overwrite=True)
    with closing(Journal(folder, {"version": version("sbc-gym")} | settings, resume, defaults)) as journal:
        if journal.records:
            errors.print(f"Resuming with {len(journal.records):,} of {len(episodes):,} episodes done.")
        if journal.records and journal.from_other_version:
            errors.print(
                "Another version of sbc-gym flew those. This one flies the rest, and may fly them differently."
            )
        try:
            with progress_bar() as bar:
                task = bar.add_task(f"Flying into {folder}", total=len(episodes), completed=len(journal.records))
                run_episodes(work, episodes, journal, watch=lambda: bar.advance(task), **how)
        except KeyboardInterrupt:
            done = f"{len(journal.records):,} of {len(episodes):,} episodes"
            errors.print(f"Interrupted after {done}. To continue, repeat the command with: --out {folder} --resume")
            raise Exit(INTERRUPTED) from None
        return folder, [journal.records[episode] for episode in episodes]

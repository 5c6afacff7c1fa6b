"""The `sbc-gym` command. Exit status: 0 done and safe, 1 unsafe or aborted, 2 bad input."""

import importlib.util
import sys

import typer

from sbc_gym.cli.console import errors
from shields.errors import InputError, MissingExtraError, SbcError

COMMANDS = ("run", "verify", "evaluate", "train", "export", "fly", "emulate", "campaign")
"""Each is the function of that name in the module of that name."""


def make_app() -> typer.Typer:
    app = typer.Typer(
        help="Fly, evaluate and train teams of Crazyflies inside a safety shield.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for name in COMMANDS:
        if importlib.util.find_spec(f"sbc_gym.cli.{name}"):
            app.command()(getattr(importlib.import_module(f"sbc_gym.cli.{name}"), name))
    return app


def main(arguments: list[str] | None = None) -> None:
    try:
        make_app()(arguments, prog_name="sbc-gym")
    except (SbcError, OSError) as error:
        errors.print(f"error: {error}", style="red")
        sys.exit(2 if isinstance(error, InputError | MissingExtraError | OSError) else 1)

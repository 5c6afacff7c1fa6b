"""The `sbc-gym` command. Exit status: 0 done and safe, 1 unsafe or aborted, 2 bad input."""

import importlib.metadata
import sys
import warnings

import typer

from sbc_gym.cli.console import errors
from shields.common import InputError, MissingExtraError, SbcError

COMMANDS = ("run", "verify", "evaluate", "train", "export", "fly", "emulate", "campaign")
"""Each is the function of that name in the module of that name."""


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sbc-gym {importlib.metadata.version('sbc-gym')}")
        raise typer.Exit


def _options(_: bool = typer.Option(False, "--version", callback=_show_version, help="Print the version.")) -> None:
    """The options that come before a command."""


def make_app() -> typer.Typer:
    """The application with every command. Each is the function of its name in the module of its name."""
    app = typer.Typer(
        help="Fly, evaluate and train teams of Crazyflies inside a safety shield.",
        no_args_is_help=True,
        add_completion=False,
        context_settings={"help_option_names": ["--help", "-h"]},
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    for name in COMMANDS:
        app.command()(getattr(importlib.import_module(f"sbc_gym.cli.{name}"), name))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command line, by default this process's, and exit with its status. An error or a warning is one line."""
    words = []
    for word in sys.argv[1:] if arguments is None else arguments:
        # Typer has no options with optional values, so --ray is a switch and its address an argument.
        words += word.split("=", 1) if word.startswith("--ray=") else [word]
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: errors.print(f"warning: {message}", style="yellow")
            make_app()(words, prog_name="sbc-gym")
    except (SbcError, OSError) as error:
        errors.print(f"error: {error}", style="red")
        sys.exit(2 if isinstance(error, InputError | MissingExtraError | OSError) else 1)

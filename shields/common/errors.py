"""The exceptions of all three packages."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class SbcError(Exception):
    """Base of every error that sbc-gym raises on purpose. Its message is written for the user."""


class InputError(SbcError, ValueError):
    """A file, setting or argument is wrong. The command line exits with status 2."""


class MissingExtraError(SbcError, ImportError):
    """An optional dependency is not installed."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """A message for a name that is not among `choices`, with the nearest of them."""
    choices = list(choices)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return f"unknown {kind} '{name}'.{hint} Choices: {', '.join(choices)}"


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'this needs {module} ({error}). In the sbc-gym checkout, run: pip install ".[{extra}]"'
        ) from error

"""Finding a user's function from its name on the command line."""

import importlib
import importlib.util
import re
import sys
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from agents.system.own_folder import check_names
from shields.common import InputError, unknown

_NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_SPELLING = re.compile(rf"(.+\.py|{_NAME}):({_NAME})")
_FILE_PREFIX, _OURS = "_user_", ("agents", "sbc_gym", "shields")


def names_callable(text: str) -> bool:
    """Whether `text` is spelled `module:callable` or `file.py:callable`."""
    return bool(_SPELLING.fullmatch(text))


def load_callable(text: str) -> Callable[..., Any]:
    """Import `module:callable` or `file.py:callable`, which runs that module. It may be in the working directory."""
    if not (spelling := _SPELLING.fullmatch(text)):
        raise InputError(f"'{text}' is not of the form module:callable or file.py:callable")
    source, name = spelling.groups()
    folder = str(Path(source).absolute().parent if source.endswith(".py") else Path.cwd())
    before = set(sys.modules)
    sys.path.insert(0, folder)
    try:
        if source.startswith("agents."):
            check_names()
        module = _run_file(Path(source)) if source.endswith(".py") else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"{text}: importing {source} raised {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(folder)
    for key in {module.__name__, *(sys.modules.keys() - before)}:
        if key.startswith(_FILE_PREFIX) or _lies_in(key, folder):
            cloudpickle.register_pickle_by_value(sys.modules[key])  # A worker process could not import it.
    try:
        found = reduce(getattr, name.split("."), module)
    except AttributeError:
        choices = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise InputError(f"{source}: {unknown('function', name, choices)}") from None
    if not callable(found):
        raise InputError(f"{text} is a {type(found).__name__}, which cannot be called")
    return found


def _lies_in(module: str, folder: str) -> bool:
    """Whether an imported module is a user's, found in `folder`."""
    top = module.partition(".")[0]
    file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return top not in _OURS and (file == Path(folder, f"{top}.py") or file.is_relative_to(Path(folder, top)))


def _run_file(path: Path) -> ModuleType:
    """Under a name of its own, so that a file called `random.py` replaces no module."""
    spec = importlib.util.spec_from_file_location(_FILE_PREFIX + path.stem, path.absolute())
    if not (spec and spec.loader and path.is_file()):
        raise FileNotFoundError("no such file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module

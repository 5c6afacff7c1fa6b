"""Reading a user's YAML file, and naming the line of whatever is wrong in it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from agents.plans.readers.other_formats import refuse_by_keys
from agents.system.text import read_text
from sbc_gym.files.yaml_tree import Node, parse
from shields.common import InputError
from shields.common.settings import Settings

MAX_BYTES = 1_000_000
MAX_PROBLEMS = 10

S = TypeVar("S", bound=Settings)
Keys = Sequence[str | int]
_ABSENT = object()


class Document:
    """A YAML file's top-level mapping as `data`, in plain dicts and lists whose keys are all text.

    Only `true` and `false` are booleans. `yes`, `no`, `on` and `off` stay text, which `validate` accepts for a switch.
    """

    def __init__(self, path: Path, root: Node) -> None:
        self.path = path
        self.data: dict[str, Any] = root.data()
        self._root = root

    def error(self, keys: Keys, message: str) -> InputError:
        """An error that names the file, the dotted `keys`, and their line or that of their nearest ancestor."""
        node = self._root
        for key in keys:
            child = node.children.get(key if node.value is list else str(key).lower())
            if child is None:
                break
            node = child
        return InputError(f"{self.path}:{node.line}: {_keyed(keys, message)}")


def read_yaml(path: Path) -> Document:
    """Read a file of at most 1 MB, 32 levels and 200,000 values, whose top level is `key: value` lines."""
    root = parse(read_text(path, MAX_BYTES), str(path))
    if root.value is not dict:
        raise InputError(f"{path}:{root.line}: expected 'key: value' lines at the top level")
    return Document(Path(path), root)


def validate(model: type[S], data: Any, document: Document | None = None) -> S:
    """`data` as a `model`, or an error with one line a problem.

    `data` is the document's, perhaps with overrides merged in. The file is not blamed for an override's value.
    """
    try:
        return model.model_validate(data)
    except ValidationError as error:
        if document and "task" in model.model_fields:
            refuse_by_keys(document.path, document.data)
        lines = list(dict.fromkeys(_describe(problem, data, document) for problem in _causes(error)))
    more = [f"and {len(lines) - MAX_PROBLEMS} more"] if len(lines) > MAX_PROBLEMS else []
    raise InputError("\n".join(lines[:MAX_PROBLEMS] + more))


def _causes(error: ValidationError) -> list[ErrorDetails]:
    """Without the complaint that a list is short because its items were refused."""
    problems = error.errors(include_url=False)
    parents = {each["loc"][:length] for each in problems for length in range(len(each["loc"]))}
    return [each for each in problems if each["type"] != "too_short" or each["loc"] not in parents]


def _describe(problem: ErrorDetails, data: Any, document: Document | None) -> str:
    kind = problem["type"]
    place = [*problem["loc"], *([problem["ctx"]["key"]] if kind == "bad_key" else [])]
    keys, value = _follow(data, place)
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if kind == "missing":
        keys, message = [*_follow(data, place[:-1])[0], place[-1]], "is missing"
    elif kind in ("tuple_type", "list_type", "too_long"):
        length = f" of {problem['ctx']['max_length']} values at most" if kind == "too_long" else ", such as [1, 2, 3]"
        message = f"should be a list{length}"
    elif kind in ("model_type", "model_attributes_type", "dict_type"):
        message = "should be 'key: value' lines"
    if kind not in ("bad_key", "missing", "value_error") and isinstance(problem["input"], str | int | float | None):
        message += ", got nothing" if problem["input"] is None else f", got {problem['input']!r:.60}"
    if document is None:
        return _keyed(keys, message)
    written_keys, written = _follow(document.data, place)
    whole = kind == "missing" or (isinstance(value, dict) and isinstance(written, dict))
    if whole or (len(written_keys) == len(keys) and repr(written) == repr(value)):
        return str(document.error(keys, message))
    return _keyed(keys, message)


def _follow(data: Any, place: Keys) -> tuple[list[str | int], Any]:
    """The steps of `place` that are in `data`, and their value. Pydantic adds steps that name a union's member."""
    keys: list[str | int] = []
    for step in place:
        child = _ABSENT
        if isinstance(data, dict):
            wanted = str(step).strip().lower()
            child = next((value for key, value in data.items() if str(key).strip().lower() == wanted), _ABSENT)
        elif isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            child = data[step]
        if child is not _ABSENT:
            keys.append(step)
            data = child
    return keys, data


def _keyed(keys: Keys, message: str) -> str:
    dotted = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys).removeprefix(".")
    return f"{dotted}: {message}" if dotted else message

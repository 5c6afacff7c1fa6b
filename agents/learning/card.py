"""What a learned policy was trained for. Its file carries this, so that it is never flown under other terms."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError

from agents.policies.actions import ActionMode
from shields.common import InputError
from shields.common.settings import Positive, Settings
from shields.space.arena import Arena

FORMAT = 1
KEY = "sbc_gym"
"""The card's name in an ONNX file's metadata, and as an attribute of an observation space."""
MAX_BYTES = 500_000_000
"""Of a policy's file."""


class Card(Settings):
    """The terms under which a policy was trained: what it observes, how it acts, and its shield."""

    format: int = FORMAT
    observation: dict[str, Any]
    """The scenario's `observation` settings."""
    layout: dict[str, Annotated[int, Field(ge=1)]]
    """The length of each part of an observation, in order."""
    action: ActionMode
    action_repeat: Annotated[int, Field(ge=1)]
    period: Positive
    """Of the shield, in seconds. The policy acts every `action_repeat` of these."""
    shield: dict[str, Any]
    """The scenario's `shield` settings."""
    arena: Arena
    origin: dict[str, Any] = Field(default_factory=dict)
    """How it was made. This is for people, and is never checked."""

    @property
    def features(self) -> int:
        """The length of one drone's observation."""
        return sum(self.layout.values())


@dataclass(frozen=True)
class Learned:
    """A policy as read from its file."""

    act: Callable[[np.ndarray], np.ndarray]
    """From raw observations (batch, features) to actions (batch, outputs) in [-1, 1], without exploration."""
    features: int
    outputs: int
    card: Card | None
    """None for an SB3 zip that was not trained on `make_vec_env`."""


def read_stored(text: str | bytes, path: Path, expected: int) -> dict[str, Any]:
    """A JSON object whose `format` is `expected`."""
    try:
        data = json.loads(text)
        found = data["format"]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged: its settings are not JSON with a format number") from None
    if found != expected:
        raise InputError(f"{path} has format {found}, and this sbc-gym reads format {expected}")
    return data


def read_card(text: str, path: Path) -> Card:
    """The card in the JSON `text` of the file `path`. A damaged one raises `InputError`."""
    try:
        return Card.model_validate(read_stored(text, path, FORMAT))
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"{path} is damaged: {'.'.join(map(str, problem['loc']))}: {problem['msg']}") from None


def check_file(path: Path) -> None:
    """Raise `InputError` if a policy's file is missing or too large."""
    if not path.is_file():
        raise InputError(f"{path}: no such policy file")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: a policy's file is at most {MAX_BYTES // 10**6} MB")

"""A training run's folder."""

import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agents.learning.card import read_stored
from agents.system.atomic import write_text
from shields.common import InputError

FORMAT = 1
KEPT = 3
"""Checkpoints."""
_CHECKPOINT = re.compile(r"step-(\d+)\.zip")
_SCRATCH = re.compile(r"\.(step-\d+|best|replay|curve|training)-[0-9a-f]{8}\.\w+")


@dataclass(frozen=True)
class RunFolder:
    """The names of a run's files, and the upkeep of its checkpoints."""

    path: Path

    @property
    def settings(self) -> Path:
        """The JSON file of the seed, the scenario and the training settings."""
        return self.path / "training.json"

    @property
    def best(self) -> Path:
        """The checkpoint that did best in evaluation."""
        return self.path / "best.zip"

    @property
    def curve(self) -> Path:
        """The picture of the learning curve."""
        return self.path / "curve.png"

    @property
    def tensorboard(self) -> Path:
        """The folder of TensorBoard's logs."""
        return self.path / "tensorboard"

    @property
    def replay(self) -> Path:
        """SAC's replay buffer."""
        return self.path / "checkpoints" / "replay.pkl"

    def checkpoint(self, steps: int) -> Path:
        """The checkpoint that is written after `steps`."""
        return self.path / "checkpoints" / f"step-{steps:09d}.zip"

    def checkpoints(self) -> list[Path]:
        """The checkpoints, from the oldest to the newest."""
        found = {path: _CHECKPOINT.fullmatch(path.name) for path in (self.path / "checkpoints").glob("*.zip")}
        return [path for _, path in sorted((int(name[1]), path) for path, name in found.items() if name)]

    def prune(self) -> None:
        """Remove old checkpoints, and the half-written files that a kill leaves."""
        files = [*self.path.glob(".*"), *self.path.glob("checkpoints/.*")]
        for path in self.checkpoints()[:-KEPT] + [path for path in files if _SCRATCH.fullmatch(path.name)]:
            path.unlink(missing_ok=True)

    def clear(self) -> None:
        """Remove what an earlier run wrote here, and nothing else."""
        if self.settings.is_file():
            for path in (*self.checkpoints(), self.replay, self.best, self.curve):
                path.unlink(missing_ok=True)
            shutil.rmtree(self.tensorboard, ignore_errors=True)

    def write(self, settings: dict[str, Any]) -> None:
        """Store what `Setup.settings` gave."""
        write_text(self.settings, json.dumps({"format": FORMAT} | settings, indent=1) + "\n")
        (self.path / "checkpoints").mkdir(exist_ok=True)

    def read(self) -> dict[str, Any]:
        """The stored settings, as `Setup.settings` gave them. Missing or damaged ones raise `InputError`."""
        if not self.settings.is_file():
            raise InputError(f"{self.path} is not a training run: it has no {self.settings.name}")
        data = read_stored(self.settings.read_bytes(), self.settings, FORMAT)
        kinds = {"seed": int, "scenario": dict, "recipe": dict}
        if wrong := [key for key, kind in kinds.items() if not isinstance(data.get(key), kind)]:
            raise InputError(f"{self.settings} is damaged: it has no {wrong[0]}")
        return {key: data[key] for key in kinds}

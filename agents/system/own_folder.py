"""Letting a user's own `agents/` folder, which many RL projects have, import beside this package."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_OURS = Path(__file__).resolve().parents[1]


class OwnFolderFinder:
    """The last of Python's finders, so it is asked for `agents.NAME` only when this package has no such module."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Where the user's module is, if anywhere. Raises `ImportError` if its folder has an `__init__.py`."""
        for folder in _own_folders() if name.rpartition(".")[0] == "agents" else ():
            if (marker := folder / "__init__.py").exists():
                raise ImportError(f"sbc-gym's package `agents` hides {folder}. Delete {marker}, or rename the folder")
            if spec := PathFinder.find_spec(name, [str(folder)]):
                return spec
        return None


def check_names() -> None:
    """Raise `ImportError` if a user's folder, which would otherwise import, has a module that one of ours hides."""
    taken = {"crazyswarm", "readers", *(each.parent.name for each in _OURS.glob("*/__init__.py"))}
    for folder in _own_folders():
        for theirs in () if (folder / "__init__.py").exists() else folder.iterdir():
            if theirs.stem in taken and (theirs.suffix == ".py" or any(theirs.glob("*.py"))):
                raise ImportError(f"{theirs} is hidden by sbc-gym's module `agents.{theirs.stem}`. Rename it")


def _own_folders() -> list[Path]:
    folders = (Path(entry, "agents").resolve() for entry in sys.path)
    return [folder for folder in folders if folder != _OURS and folder.is_dir()]

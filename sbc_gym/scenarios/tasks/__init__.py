"""What a team is asked to do."""

from pathlib import Path
from typing import Any

from agents.system.callables import load_callable
from sbc_gym.scenarios.tasks.base import Task
from sbc_gym.scenarios.tasks.cover import Cover
from sbc_gym.scenarios.tasks.doorway import Doorway
from sbc_gym.scenarios.tasks.layouts import Formation, Goals, Swap
from sbc_gym.scenarios.tasks.planned import FollowPlan, Routes
from sbc_gym.scenarios.tasks.tag import Tag
from sbc_gym.scenarios.tasks.traffic import Traffic
from shields.common import InputError, unknown

BUILT_IN: dict[str, type[Task]] = {
    "swap": Swap,
    "goals": Goals,
    "formation": Formation,
    "doorway": Doorway,
    "tag": Tag,
    "cover": Cover,
    "traffic": Traffic,
    "routes": Routes,
    "plan": FollowPlan,
}
_FILE = "__task_file__"
"""The attribute in which a class that was loaded as `file.py:Class` keeps that file's path."""


def kind_of(task: type[Task], by_module: bool = False) -> str:
    """The `kind` that names a task's class in a scenario. With `by_module`, it holds no path, and may not load."""
    source = task.__module__ if by_module else vars(task).get(_FILE, task.__module__)
    return next((name for name, known in BUILT_IN.items() if known is task), f"{source}:{task.__qualname__}")


def make_task(data: Any) -> Task:
    """A task from its kind, or from a mapping of its `kind` and settings. `module:Class` imports the module."""
    if isinstance(data, Task):
        return data
    if not isinstance(data, str | dict):
        raise InputError("a task is a kind, such as goals, or a mapping with a kind")
    settings = {"kind": data} if isinstance(data, str) else dict(data)
    kind = settings.pop(next((key for key in settings if str(key).lower() == "kind"), "kind"), None)
    if kind is None:
        raise InputError(f"a task needs a kind: {', '.join(BUILT_IN)} or module:Class")
    task: type[Task] = kind if isinstance(kind, type) else _named(str(kind).strip())
    return task.model_validate(settings)


def _named(kind: str) -> type[Task]:
    if ":" not in kind:
        if kind.lower() not in BUILT_IN:
            raise InputError(unknown("task", kind, BUILT_IN))
        return BUILT_IN[kind.lower()]
    found = load_callable(kind)
    if not (isinstance(found, type) and issubclass(found, Task)):
        raise InputError(f"{kind} is not a subclass of sbc_gym.Task")
    if (source := kind.rpartition(":")[0]).endswith(".py"):
        setattr(found, _FILE, str(Path(source).absolute()))
    return found

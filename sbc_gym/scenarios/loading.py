"""Finding a scenario and changing its settings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from agents.plans.plan import Plan
from agents.plans.readers import read_plan
from sbc_gym.files.yaml_file import Document, read_yaml, validate
from sbc_gym.scenarios.built_in import built_in, locate, read_vehicle
from sbc_gym.scenarios.scenario import Scenario, Team
from sbc_gym.scenarios.shield_settings import Shielding
from sbc_gym.scenarios.tasks import BUILT_IN, Task
from sbc_gym.scenarios.tasks.planned import FollowPlan
from shields.common import InputError
from shields.model.envelope import Envelope

ScenarioLike = str | Path | Scenario | Mapping[str, Any]

_SECTIONS: dict[str, type[BaseModel]] = {"team": Team, "shield": Shielding, "task": Task}


def load_scenario(
    scenario: ScenarioLike, *, drones: int | None = None, plan: Plan | str | Path | None = None, **settings: Any
) -> Scenario:
    """A built-in scenario's name, a YAML file, a mapping or a `Scenario`, with some of its settings changed.

    Keywords are the file's keys, and None changes nothing. A mapping changes only the keys it names, so
    `shield={"envelope": "gentle"}` keeps the rest of the shield. `plan`, or its path, replaces the task and sizes
    the team.
    """
    document: Document | None = None
    if isinstance(scenario, str | Path):
        path = locate("scenario", scenario)
        document = read_yaml(path)
        data = _beside(path.parent, {"name": path.stem} | _fields(document.data))
    elif isinstance(scenario, Mapping | BaseModel):
        data = _fields(scenario)
    else:
        raise InputError(f"a scenario is a built-in name, a YAML file or a mapping, got {scenario!r:.60}")
    changes = {key: value for key, value in settings.items() if value is not None}
    _check_nesting(data, changes, document)
    if plan is not None:
        plan = plan if isinstance(plan, Plan) else read_plan(plan)
        data = _merged(data, {"task": FollowPlan(path=plan.name, given=plan), "team": {"drones": None}})
        data |= {"name": plan.name, "policy": "plan"}
    if drones is not None:
        data = _merged(data, {"team": {"drones": drones}})
    return validate(Scenario, _merged(data, changes), document)


def _check_nesting(data: dict[str, Any], changes: dict[str, Any], document: Document | None) -> None:
    """Say where a misplaced key belongs. The nearest key by spelling would mislead: `vehicle` for `envelope`."""
    for key in sorted({*data, *changes} - {"kind"}):
        if section := next((name for name, model in _SECTIONS.items() if key in model.model_fields), None):
            problem = f"this key belongs under '{section}', as in {section}: {{{key}: ...}}"
            raise document.error([key], problem) if document and key in data else InputError(f"{key}: {problem}")


def _merged(data: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(data)
    for key, change in changes.items():
        old, new = _spelled_out(key, data.get(key)), change if key in ("task", "vehicle") else _spelled_out(key, change)
        if isinstance(new, Mapping) and isinstance(old, Mapping | BaseModel) and not _is_other_task(key, old, new):
            change = _merged(_fields(old), new)
        merged[key] = change
    return merged


def _is_other_task(key: str, old: Any, new: Mapping[str, Any]) -> bool:
    kind = _fields(old).get("kind")
    return key == "task" and "kind" in new and BUILT_IN.get(new["kind"], new["kind"]) != BUILT_IN.get(str(kind), kind)


def _spelled_out(key: str, value: Any) -> Any:
    """The settings that a shorthand stands for, so that others can be merged into them."""
    if key == "team" and isinstance(value, int):
        return {"drones": value}
    if not isinstance(value, str):
        return value
    if key == "envelope":
        return Envelope.preset(value)
    return read_vehicle(value) if key == "vehicle" else {"kind": value} if key in ("shield", "task") else value


def _fields(data: Mapping[str, Any] | BaseModel) -> dict[str, Any]:
    if isinstance(data, BaseModel):
        kind = {"kind": type(data)} if isinstance(data, Task) else {}
        return kind | {name: getattr(data, name) for name in type(data).model_fields}
    return {str(key).strip().lower(): value for key, value in data.items()}


def _beside(folder: Path, data: dict[str, Any]) -> dict[str, Any]:
    """Paths in a scenario file count from that file's folder."""
    vehicle, task = data.get("vehicle"), data.get("task")
    if isinstance(vehicle, str) and vehicle.strip().lower() not in built_in("vehicle") and Path(vehicle).suffix:
        data["vehicle"] = str(folder / Path(vehicle).expanduser())
    if isinstance(task, dict) and isinstance(path := _fields(task).get("path"), str):
        data["task"] = _fields(task) | {"path": str(folder / Path(path).expanduser())}
    return data

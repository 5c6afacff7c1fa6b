"""Finding a scenario and changing its settings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from agents.plans.plan import Plan
from agents.plans.readers import read_plan
from sbc_gym.files.yaml_file import Document, read_yaml, validate
from sbc_gym.scenarios import movingai
from sbc_gym.scenarios.built_in import built_in, locate, read_vehicle
from sbc_gym.scenarios.scenario import Scenario, Team
from sbc_gym.scenarios.shield_settings import Shielding
from sbc_gym.scenarios.tasks import BUILT_IN, Task
from sbc_gym.scenarios.tasks.planned import FollowPlan
from shields.common import InputError
from shields.common.settings import Settings
from shields.model.envelope import Envelope

ScenarioLike = str | Path | Scenario | Mapping[str, Any]

_SECTIONS: dict[str, type[BaseModel]] = {"team": Team, "shield": Shielding, "task": Task}


class _Mapped(Settings):
    map: movingai.MapFile


def load_scenario(
    scenario: ScenarioLike, *, drones: int | None = None, plan: Plan | str | Path | None = None, **settings: Any
) -> Scenario:
    """Read a scenario, and change some of its settings.

    Args:
        scenario: A built-in name, a YAML file, a MovingAI `.scen` or `.map`, a mapping or a `Scenario`.
        drones: The size of the team. Of a `.scen`, this many rows are flown, from the top.
        plan: A plan or its path, which replaces the task and sizes the team.
        settings: The keys of a scenario file. None changes nothing, and a mapping changes only the keys that it names,
            so `shield={"envelope": "gentle"}` keeps the rest of the shield.

    Returns:
        The checked scenario.

    Raises:
        InputError: A file cannot be read, or a setting is wrong. The message names the file, the line and the key.
    """
    data, document = _read(scenario)
    changes = {key: value for key, value in settings.items() if value is not None}
    _check_nesting(data, changes, document)
    if plan is not None:
        plan = plan if isinstance(plan, Plan) else read_plan(plan)
        data = _merged(data, {"task": FollowPlan(path=plan.name, given=plan), "team": {"drones": None}})
        data |= {"name": plan.name, "policy": "plan"}
    if drones is not None:
        data = _merged(data, {"team": {"drones": drones}})
    data = _merged(data, changes)
    return validate(Scenario, _with_map(data, document) if "map" in data else data, document)


def name_of(scenario: ScenarioLike) -> str:
    """A scenario's name, without loading the rest of it."""
    return str(_read(scenario)[0].get("name", "scenario"))


def has_task(scenario: ScenarioLike) -> bool:
    """Whether a scenario says what to fly. One that is only a map, with no `.scen`, leaves that to a plan."""
    data = _read(scenario)[0]
    source = _spelled_out("map", data.get("map"))
    return "task" in data or (isinstance(source, Mapping) and str(source.get("path")).lower().endswith(".scen"))


def _is_task(task: Any) -> bool:
    """Whether this is a whole task, and not some settings for the map's."""
    return isinstance(task, str | Task) or (isinstance(task, Mapping) and "kind" in _fields(task))


def _read(scenario: ScenarioLike) -> tuple[dict[str, Any], Document | None]:
    if isinstance(scenario, Mapping | BaseModel):
        return _fields(scenario), None
    if not isinstance(scenario, str | Path):
        raise InputError(f"a scenario is a built-in name, a YAML file or a mapping, got {scenario!r:.60}")
    path = locate("scenario", scenario)
    if path.suffix.lower() in movingai.SUFFIXES:
        return {"name": path.stem, "map": str(path)}, None
    document = read_yaml(path)
    return _beside(path.parent, {"name": path.stem} | _fields(document.data)), document


def _with_map(data: dict[str, Any], document: Document | None) -> dict[str, Any]:
    """`data` with its key `map` spelled out, so that the scenario and its flights no longer need the files.

    The scenario's own keys outrank the map's, and its obstacles are added to the map's.
    """
    own = {key: value for key, value in data.items() if key != "map"}
    source = validate(_Mapped, {"map": data["map"]}, document).map
    team = _spelled_out("team", own.get("team"))
    drones = _fields(team).get("drones") if isinstance(team, Mapping | BaseModel) else None
    mapped = movingai.read_map(source, drones, with_task=not _is_task(own.get("task")))
    if isinstance(own.get("obstacles"), list | tuple):
        own["obstacles"] = [*own["obstacles"], *mapped["obstacles"]]
    return _merged(mapped, own)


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
    if key == "map" and isinstance(value, str | Path):
        return {"path": str(value)}
    if not isinstance(value, str):
        return value
    if key == "envelope":
        return Envelope.preset(value)
    return (
        read_vehicle(value) if key == "vehicle" else {"kind": value} if key in ("shield", "task", "sensing") else value
    )


def _fields(data: Mapping[str, Any] | BaseModel) -> dict[str, Any]:
    if isinstance(data, BaseModel):
        kind = {"kind": type(data)} if isinstance(data, Task) else {}
        return kind | {name: getattr(data, name) for name in type(data).model_fields}
    return {str(key).strip().lower(): value for key, value in data.items()}


def _beside(folder: Path, data: dict[str, Any]) -> dict[str, Any]:
    """Paths in a scenario file count from that file's folder."""
    vehicle = data.get("vehicle")
    if isinstance(vehicle, str) and vehicle.strip().lower() not in built_in("vehicle") and Path(vehicle).suffix:
        data["vehicle"] = str(folder / Path(vehicle).expanduser())
    for key, section in (("task", data.get("task")), ("map", _spelled_out("map", data.get("map")))):
        if isinstance(section, dict) and isinstance(path := _fields(section).get("path"), str):
            data[key] = _fields(section) | {"path": str(folder / Path(path).expanduser())}
    if isinstance(task := _spelled_out("task", data.get("task")), dict):
        source, colon, name = str(_fields(task).get("kind")).strip().rpartition(":")
        file = source if source.endswith(".py") else f"{source}.py"
        if colon and (folder / file).is_file() and not Path(file).exists():  # The working directory comes first.
            data["task"] = _fields(task) | {"kind": f"{folder / file}:{name}"}
    return data

"""The options that commands share, and the scenario that they describe."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from typer import Argument, Option

from shields.common import InputError

if TYPE_CHECKING:
    from sbc_gym.scenarios.scenario import Scenario

DEFAULT = "spinning"

ScenarioName = Annotated[str | None, Argument(metavar="SCENARIO", help="A built-in scenario's name, or a YAML file.")]
PlanPath = Annotated[str | None, Option("--plan", metavar="PATH", help="A plan's file or folder. It gives the starts.")]
POLICY_HELP = (
    "plan, goal, navigate, scripted, ram, random, square, pretrained, an .onnx or .zip file, "
    "or module:name of a function or Planner."
)
PolicyName = Annotated[str | None, Option("--policy", metavar="NAME|FILE", help=POLICY_HELP)]
ShieldKind = Annotated[str | None, Option("--shield", metavar="KIND", help="certified, ecbf or none.")]
EnvelopeName = Annotated[str | None, Option("--envelope", metavar="PRESET", help="gentle, default or agile.")]
Physics = Annotated[str | None, Option(metavar="NAME", help="pybullet, fast or ideal.")]
Sensing = Annotated[str | None, Option(metavar="KIND", help="exact, mocap, lighthouse, flow or loco.")]
Drones = Annotated[int | None, Option(help="The size of the team.")]
Seed = Annotated[int, Option(min=0, help="The same seed repeats the result.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder to write. By default a new one under runs/.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Write into a folder that is not empty.")]
Offset = Annotated[tuple[float, float, float] | None, Option(metavar="X Y Z", help="Move the plan, in metres.")]
TimeScale = Annotated[float | None, Option(help="Fly the plan this many times more slowly.")]
_AXES_HELP = "Where the plan's axes point: enu (z up), ned (z down), y-up, unity or camera."
_LEGS_HELP = "Between waypoints: near the straight lines (the default), smooth, or straight with a stop at each."


class Reading(TypedDict, total=False):
    """The options that say how a plan is read, as keywords of `read_plan`. It holds only those that were given."""

    offset: Offset
    time_scale: TimeScale
    axes: Annotated[str | None, Option(metavar="NAME", help=_AXES_HELP)]
    fps: Annotated[float | None, Option(help="Rows or frames a second, for a plan that has no times.")]
    legs: Annotated[str | None, Option(metavar="KIND", help=_LEGS_HELP)]


AS_WRITTEN = Reading()
"""The default of a command's `reading`."""


def reads_plans(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `Reading`, in place of its parameter `reading`, in which it then gets them."""
    parameters = []
    for each in inspect.signature(command).parameters.values():
        kinds = Reading.__annotations__ if each.name == "reading" else {}
        parameters += [each.replace(name=name, annotation=kind, default=None) for name, kind in kinds.items()] or [each]

    @wraps(command)
    def with_reading(**given: Any) -> None:
        reading = _take_reading(given)
        command(**given, reading=reading)

    with_reading.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_reading.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_reading


def flags(reading: Reading | dict[str, Any]) -> str:
    """The options as they are typed, such as `--offset and --time-scale`."""
    return " and ".join(f"--{name.replace('_', '-')}" for name in reading)


def build_scenario(
    scenario: str | None,
    *,
    plan: str | None = None,
    shield: str | None = None,
    envelope: str | None = None,
    sensing: str | None = None,
    **settings: Any,
) -> "Scenario":
    """The scenario that the shared options describe: `spinning` with neither a name nor a plan.

    Other keywords are those of `Reading`, which apply to `plan` or to the scenario's own plan file, and those of
    `load_scenario`.
    """
    from agents.plans.readers import read_plan
    from agents.plans.readers.limits import MAX_BYTES
    from agents.plans.readers.other_formats import refuse_by_text
    from agents.system.text import read_text
    from sbc_gym.export.rectifier import names_scenario
    from sbc_gym.physics.settings import Sensing as SensingSettings
    from sbc_gym.scenarios.loading import load_scenario
    from sbc_gym.scenarios.tasks.planned import FollowPlan

    reading = _take_reading(settings)
    settings["shield"] = {key: value for key, value in (("kind", shield), ("envelope", envelope)) if value} or None
    if sensing:  # Exact sensing has no age or noise, so it drops the scenario's.
        settings["sensing"] = SensingSettings() if sensing.strip().lower() == "exact" else {"kind": sensing}
    if scenario and not names_scenario(scenario) and _looks_like_plan(scenario):
        raise InputError(f"{scenario} is not a scenario's name or YAML file. If it is a plan, give it with --plan")
    if plan is None:
        if not scenario and settings.get("drones") not in (None, fixed := load_scenario(DEFAULT).drones):
            raise InputError(f"the default scenario, {DEFAULT}, is for {fixed} drones. Name another, such as swap")
        if reading and not _follows_a_file(scenario):
            raise InputError(f"{flags(reading)} can only go with --plan, or with a scenario whose task is a plan")
        return load_scenario(scenario or DEFAULT, task=reading or None, **settings)
    if names_scenario(plan) and (Path(plan).suffix or not Path(plan).exists()):
        if Path(plan).is_file():
            refuse_by_text(Path(plan), read_text(plan, MAX_BYTES))
        raise InputError(f"{plan} names a scenario, not a plan. Give it without --plan")
    given = read_plan(plan, **reading)
    return load_scenario(scenario or {}, plan=given, task=FollowPlan(path=plan, given=given, **reading), **settings)


def _take_reading(keywords: dict[str, Any]) -> dict[str, Any]:
    """Remove the keywords of `Reading`, and return those that ask for something."""
    taken = {name: keywords.pop(name, None) for name in Reading.__annotations__}
    return {name: value for name, value in taken.items() if value is not None and (name, value) != ("time_scale", 1)}


def _follows_a_file(scenario: str | None) -> bool:
    """Whether a scenario's task is `plan`. The plan is not read, as it may need the options to be readable."""
    from sbc_gym.files.yaml_file import read_yaml

    if not scenario or Path(scenario).suffix.lower() not in (".yaml", ".yml"):
        return False
    task = {str(key).lower(): value for key, value in read_yaml(Path(scenario).expanduser()).data.items()}.get("task")
    return isinstance(task, dict) and "path" in {str(key).lower() for key in task}


def _looks_like_plan(name: str) -> bool:
    from agents.plans.readers.files import PLAN_SUFFIXES
    from agents.plans.readers.other_formats import refuse_by_name
    from agents.system.callables import names_callable

    path = Path(name).expanduser()
    refuse_by_name(path)
    return path.is_dir() or path.suffix.lower() in PLAN_SUFFIXES or names_callable(name)

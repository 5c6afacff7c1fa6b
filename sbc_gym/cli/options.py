"""The options that commands share, and the scenario that they describe."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from shields.common import InputError

if TYPE_CHECKING:
    from sbc_gym.scenarios.scenario import Scenario

DEFAULT = "spinning"

ScenarioName = Annotated[str | None, Argument(metavar="SCENARIO", help="A built-in scenario's name, or a YAML file.")]
PlanPath = Annotated[str | None, Option("--plan", metavar="PATH", help="A plan's file or folder. It gives the starts.")]
Offset = Annotated[tuple[float, float, float] | None, Option(metavar="X Y Z", help="Move the plan, in metres.")]
TimeScale = Annotated[float, Option(help="Fly the plan this many times more slowly.")]
POLICY_HELP = "plan, goal, ram, random, square, pretrained, an .onnx or .zip file, or module:callable."
PolicyName = Annotated[str | None, Option("--policy", metavar="NAME|FILE", help=POLICY_HELP)]
ShieldKind = Annotated[str | None, Option("--shield", metavar="KIND", help="certified, ecbf or none.")]
EnvelopeName = Annotated[str | None, Option("--envelope", metavar="PRESET", help="gentle, default or agile.")]
Physics = Annotated[str | None, Option(metavar="NAME", help="pybullet, fast or ideal.")]
Drones = Annotated[int | None, Option(help="The size of the team.")]
Seed = Annotated[int, Option(min=0, help="The same seed repeats the result.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder to write. By default a new one under runs/.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Write into a folder that is not empty.")]


def build_scenario(
    scenario: str | None,
    *,
    plan: str | None = None,
    offset: tuple[float, float, float] | None = None,
    time_scale: float = 1.0,
    shield: str | None = None,
    envelope: str | None = None,
    **settings: Any,
) -> "Scenario":
    """The scenario that the shared options describe: `spinning` with neither a name nor a plan."""
    from agents.plans.readers import read_plan
    from sbc_gym.export.rectifier import names_scenario
    from sbc_gym.scenarios.loading import load_scenario
    from sbc_gym.scenarios.tasks.planned import FollowPlan

    settings["shield"] = {key: value for key, value in (("kind", shield), ("envelope", envelope)) if value} or None
    if scenario and not names_scenario(scenario) and _looks_like_plan(scenario):
        raise InputError(f"{scenario} is not a scenario's name or YAML file. If it is a plan, give it with --plan")
    if plan is None:
        if offset is not None or time_scale != 1:
            raise InputError("--offset and --time-scale go with --plan")
        if not scenario and settings.get("drones") not in (None, fixed := load_scenario(DEFAULT).drones):
            raise InputError(f"the default scenario, {DEFAULT}, is for {fixed} drones. Name another, such as swap")
        return load_scenario(scenario or DEFAULT, **settings)
    if names_scenario(plan) and (Path(plan).suffix or not Path(plan).exists()):
        raise InputError(f"{plan} names a scenario, not a plan. Give it without --plan")
    given = read_plan(plan, offset=offset, time_scale=time_scale)
    task = FollowPlan(path=plan, offset=offset, time_scale=time_scale, given=given)
    return load_scenario(scenario or {}, plan=given, task=task, **settings)


def _looks_like_plan(name: str) -> bool:
    from agents.system.callables import names_callable

    path = Path(name).expanduser()
    return path.is_dir() or path.suffix.lower() in (".csv", ".tsv", ".npy", ".npz") or names_callable(name)

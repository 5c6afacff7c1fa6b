"""Everything that decides a training run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agents.learning.hyperparameters import Recipe
from sbc_gym.control.core import Core
from sbc_gym.files.yaml_file import read_yaml, validate
from sbc_gym.flights.learned_policies import differences
from sbc_gym.scenarios.built_in import CONFIGS
from sbc_gym.scenarios.loading import ScenarioLike, load_scenario
from sbc_gym.scenarios.scenario import Scenario
from sbc_gym.scenarios.shield_settings import DefaultSolver
from sbc_gym.scenarios.tasks import Goals, kind_of
from sbc_gym.scenarios.tasks.base import overrides
from shields.common import InputError, unknown

ALGORITHMS = ("ppo", "sac")
RECIPES = CONFIGS / "training"
SOLVER = "projection"
"""The certified shield's, unless the scenario names another. It is the fastest."""


@dataclass(frozen=True)
class Setup:
    """A run's scenario, its training settings and its seed."""

    scenario: Scenario
    recipe: Recipe
    seed: int

    @property
    def judged_by(self) -> str:
        """What picks the best checkpoint: the `score` of a task that has its own, or else the `return`."""
        return "score" if overrides(self.scenario.task, "episode_score") else "return"

    def settings(self) -> dict[str, Any]:
        """All three as plain data, which a run's folder stores."""
        return {"seed": self.seed, "scenario": self.scenario.settings(), "recipe": self.recipe.model_dump(mode="json")}

    def check_starts(self) -> None:
        """Refuse a task that cannot begin, before anything is written or replaced."""
        core = Core(load_scenario(self.scenario, physics="ideal"))
        core.seed(self.seed)
        core.reset()

    def check_continues(self, stored: dict[str, Any], folder: Path) -> None:
        """Refuse to resume the run `stored` in `folder` with any change but that of its number of steps.

        A key that is newer than the run counts as having had its default.
        """
        before = Setup(load_scenario(stored["scenario"]), stored_recipe(stored), stored["seed"])
        if found := [each for each in differences(before.settings(), self.settings()) if each[0] != "recipe.steps"]:
            changes = "; ".join(f"{key} was {old} and is now {new}" for key, old, new in found[:5])
            hint = f"To continue it as it was: sbc-gym train {folder} --resume"
            raise InputError(f"cannot resume {folder} with other settings: {changes}. {hint}")


def load_recipe(
    algorithm: str | None = None,
    config: Path | None = None,
    scenario: Scenario | None = None,
    stored: Recipe | None = None,
) -> Recipe:
    """The training settings: the algorithm's tuned file, changed by the task's, and then by the user's.

    Args:
        algorithm: `ppo` or `sac`. By default that of `config` or of `stored`, or else `ppo`.
        config: A YAML file of changes.
        scenario: Its kind of task may have a file of changes for the algorithm, such as `ppo-tag.yaml`.
        stored: The settings of a run that is resumed. They replace the tuned ones, which may have changed since.

    Raises:
        InputError: A setting is wrong.
    """
    document = read_yaml(config.expanduser()) if config else None
    changes = _lowered(document.data) if document else {}
    name = str(algorithm or changes.get("algorithm", stored.algorithm if stored else ALGORITHMS[0])).strip().lower()
    if name not in ALGORITHMS:
        problem = unknown("algorithm", name, ALGORITHMS)
        raise document.error(["algorithm"], problem) if document and not algorithm else InputError(problem)
    if document and str(changes.get("algorithm", name)).strip().lower() != name:
        raise document.error(["algorithm"], f"this file is for {changes['algorithm']}, and --algorithm is {name}")
    tuned = stored.model_dump(mode="json") if stored and stored.algorithm == name else _tuned(name, scenario)
    recipe = validate(Recipe, _changed(tuned, changes), document)
    if document:
        try:
            load_scenario({"task": "goals"}, **recipe.scenario)
        except InputError as error:
            raise document.error(["scenario"], str(error)) from None
    return recipe


def stored_recipe(stored: dict[str, Any]) -> Recipe:
    """The training settings among what `RunFolder.read` returns."""
    return validate(Recipe, stored["recipe"])


def make_setup(scenario: ScenarioLike, recipe: Recipe, seed: int = 0, solver: str = SOLVER, **settings: Any) -> Setup:
    """A run's setup. Keywords change the scenario, whose own keys in turn outrank the recipe's.

    `solver` is that of a certified shield for which none of them names one.
    """
    own = load_scenario(scenario, drones=settings.get("drones")).model_fields_set
    defaults = {key: value for key, value in recipe.scenario.items() if key not in own}
    whole = load_scenario(load_scenario(scenario, **defaults), **settings)
    if whole.shield.kind == "certified" and isinstance(whole.shield.solver, DefaultSolver):
        whole = load_scenario(whole, shield={"solver": solver})
    return Setup(whole, recipe, seed)


def _tuned(algorithm: str, scenario: Scenario | None) -> dict[str, Any]:
    tuned = read_yaml(RECIPES / f"{algorithm}.yaml").data
    # The file for `goals` is too short a run for finding a way around things.
    if scenario is None or (isinstance(scenario.task, Goals) and (scenario.obstacles or scenario.movers)):
        return tuned
    name = f"{algorithm}-{kind_of(type(scenario.task))}"
    own = next((path for path in RECIPES.glob("*.yaml") if path.stem == name), None)
    return _changed(tuned, read_yaml(own).data) if own else tuned


def _changed(settings: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`settings` with `changes` made. A section keeps the keys that the change does not name."""
    return settings | {
        key: settings[key] | _lowered(new) if isinstance(new, dict) and isinstance(settings.get(key), dict) else new
        for key, new in changes.items()
    }


def _lowered(data: dict[str, Any]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in data.items()}

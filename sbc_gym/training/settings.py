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
from shields.common import InputError, unknown

ALGORITHMS = ("ppo", "sac")


@dataclass(frozen=True)
class Setup:
    scenario: Scenario
    recipe: Recipe
    seed: int

    def settings(self) -> dict[str, Any]:
        return {"seed": self.seed, "scenario": self.scenario.settings(), "recipe": self.recipe.model_dump(mode="json")}

    def check_starts(self) -> None:
        """Refuse a task that cannot begin, before anything is written or replaced."""
        core = Core(load_scenario(self.scenario, physics="ideal"))
        core.seed(self.seed)
        core.reset()

    def check_continues(self, stored: dict[str, Any], folder: Path) -> None:
        """Only the number of steps may change when a run is resumed. A key that is newer than the run is no change."""
        changed = differences(stored, self.settings())
        found = [(key, old, new) for key, old, new in changed if key != "recipe.steps" and _holds(stored, key)]
        if found:
            changes = "; ".join(f"{key} was {old} and is now {new}" for key, old, new in found[:5])
            hint = f"To continue it as it was: sbc-gym train {folder} --resume"
            raise InputError(f"cannot resume {folder} with other settings: {changes}. {hint}")


def load_recipe(algorithm: str | None = None, config: Path | None = None) -> Recipe:
    """An algorithm's tuned file, with the keys that `config` names changed."""
    document = read_yaml(config.expanduser()) if config else None
    changes = _lowered(document.data) if document else {}
    name = str(algorithm or changes.get("algorithm", ALGORITHMS[0])).strip().lower()
    if name not in ALGORITHMS:
        problem = unknown("algorithm", name, ALGORITHMS)
        raise document.error(["algorithm"], problem) if document and not algorithm else InputError(problem)
    if document and str(changes.get("algorithm", name)).strip().lower() != name:
        raise document.error(["algorithm"], f"this file is for {changes['algorithm']}, and --algorithm is {name}")
    tuned = read_yaml(CONFIGS / "training" / f"{name}.yaml").data
    for key, change in changes.items():
        both = isinstance(change, dict) and isinstance(tuned.get(key), dict)
        tuned[key] = tuned[key] | _lowered(change) if both else change
    recipe = validate(Recipe, tuned, document)
    if document:
        try:
            load_scenario({"task": "goals"}, **recipe.scenario)
        except InputError as error:
            raise document.error(["scenario"], str(error)) from None
    return recipe


def stored_recipe(stored: dict[str, Any]) -> Recipe:
    return validate(Recipe, stored["recipe"])


def make_setup(scenario: ScenarioLike, recipe: Recipe, seed: int = 0, **settings: Any) -> Setup:
    """Keywords change the scenario, whose own keys in turn outrank the recipe's."""
    own = load_scenario(scenario, drones=settings.get("drones")).model_fields_set
    defaults = {key: value for key, value in recipe.scenario.items() if key not in own}
    return Setup(load_scenario(load_scenario(scenario, **defaults), **settings), recipe, seed)


def _holds(data: Any, dotted: str) -> bool:
    key, _, rest = dotted.partition(".")
    return key in data and (not rest or _holds(data[key], rest))


def _lowered(data: dict[str, Any]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in data.items()}

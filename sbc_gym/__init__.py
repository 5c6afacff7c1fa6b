"""Teams of Crazyflies inside a safety-barrier-certificate shield. Only the names listed here are public."""

import importlib
import importlib.util
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from sbc_gym.envs.parallel import DronesEnv as parallel_env
    from sbc_gym.envs.sb3 import make_vec_env
    from sbc_gym.export.rectifier import rectify
    from sbc_gym.flights.flight import Flight
    from sbc_gym.flights.runner import run
    from sbc_gym.flights.storage import load_flight
    from sbc_gym.flights.summary import Summary
    from sbc_gym.scenarios.loading import load_scenario
    from sbc_gym.scenarios.scenario import Scenario
    from sbc_gym.scenarios.tasks import Task
    from sbc_gym.scenarios.worlds import Step, Worlds

__all__ = [
    "Flight", "Scenario", "Step", "Summary", "Task", "Worlds", "load_flight", "load_scenario", "make_vec_env",
    "parallel_env", "rectify", "run",
]  # fmt: skip

# Each loads on first use, so that the command line starts quickly and torch stays optional.
_HOMES = {
    "Flight": "flights.flight:Flight",
    "Scenario": "scenarios.scenario:Scenario",
    "Step": "scenarios.worlds:Step",
    "Summary": "flights.summary:Summary",
    "Task": "scenarios.tasks:Task",
    "Worlds": "scenarios.worlds:Worlds",
    "load_flight": "flights.storage:load_flight",
    "load_scenario": "scenarios.loading:load_scenario",
    "make_vec_env": "envs.sb3:make_vec_env",
    "parallel_env": "envs.parallel:DronesEnv",
    "rectify": "export.rectifier:rectify",
    "run": "flights.runner:run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sbc_gym' has no attribute '{name}'")
    module, attribute = _HOMES[name].split(":")
    return getattr(importlib.import_module(f"sbc_gym.{module}"), attribute)


def _check_agents_is_ours() -> None:
    """Say in one line that a user's own package or file comes before our `agents` on Python's path."""
    found = Path(getattr(importlib.util.find_spec("agents"), "origin", None) or __file__)
    if found.resolve().parents[1] != Path(__file__).resolve().parents[1]:
        remedy = "Delete it and both will import, or rename its folder" if found.stem == "__init__" else "Rename it"
        message = f"{found} hides sbc-gym's package `agents`. {remedy}"
        if Path(sys.argv[0]).name in ("-m", "sbc-gym"):
            print(f"error: {message}", file=sys.stderr)
            sys.exit(2)
        raise ImportError(message)


_check_agents_is_ours()

for _name in sorted(path.stem for path in (Path(__file__).parents[1] / "configs" / "scenarios").glob("*.yaml")):
    gymnasium.register(
        f"sbc_gym/{_name.title()}-v0",
        entry_point="sbc_gym.envs.team:TeamEnv",
        vector_entry_point="sbc_gym.envs.vector:TeamVectorEnv",
        kwargs={"scenario": _name},
    )

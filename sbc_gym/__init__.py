"""Teams of Crazyflies inside a safety-barrier-certificate shield. Only the names listed here are public."""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from sbc_gym.envs.parallel import DronesEnv as parallel_env
    from sbc_gym.envs.sb3 import make_vec_env
    from sbc_gym.flights.runner import run
    from sbc_gym.flights.storage import load_flight
    from sbc_gym.loading import load_scenario
    from sbc_gym.rectifier import rectify
    from sbc_gym.tasks import Task

__all__ = ["Task", "load_flight", "load_scenario", "make_vec_env", "parallel_env", "rectify", "run"]

# Each loads on first use, so that the command line starts quickly and torch stays optional.
_HOMES = {
    "Task": "tasks:Task",
    "load_flight": "flights.storage:load_flight",
    "load_scenario": "loading:load_scenario",
    "make_vec_env": "envs.sb3:make_vec_env",
    "parallel_env": "envs.parallel:DronesEnv",
    "rectify": "rectifier:rectify",
    "run": "flights.runner:run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sbc_gym' has no attribute '{name}'")
    module, attribute = _HOMES[name].split(":")
    return getattr(importlib.import_module(f"sbc_gym.{module}"), attribute)


for _name in ("swap", "goals", "formation", "forest", "spinning", "static", "pass"):
    gymnasium.register(
        f"sbc_gym/{_name.title()}-v0",
        entry_point="sbc_gym.envs.team:TeamEnv",
        vector_entry_point="sbc_gym.envs.vector:TeamVectorEnv",
        kwargs={"scenario": _name},
    )

"""What programs written against a release rely on."""

import importlib
import re

import gymnasium
import numpy as np
import pytest

import sbc_gym
from agents import Plan, bezier
from sbc_gym.cli import main
from shields import Arena, Cause, CertifiedShield, EcbfShield, Sphere, at_rest

RELEASED = {
    "agents": "Plan Tracker View bezier read_plan crazyswarm",
    "agents.crazyswarm": "fit_plan write_plan",
    "agents.readers": "read_plan",
    "sbc_gym": "Task load_flight load_scenario make_vec_env parallel_env rectify run Flight Scenario Step Summary",
    "sbc_gym.emulator": "Emulator Truth",
    "sbc_gym.report": "write_flight_report",
    "shields": "PERIOD Arena Box Cause CertifiedShield Cylinder EcbfShield Envelope InputError Region SbcError "
    "ShieldResult Sphere advance at_rest check_flight flatness",
    "shields.certified": "CertifiedShield",
    "shields.checker": "ClosestPass Verdict check_flight closest_pass",
    "shields.ecbf": "DEFAULT_SNAP_LIMIT EcbfShield",
    "shields.qp": "Problem",
}


@pytest.mark.parametrize("module", RELEASED)
def test_released_names_import(module):
    found = importlib.import_module(module)
    assert [name for name in RELEASED[module].split() if not hasattr(found, name)] == []


@pytest.mark.parametrize(
    ("make", "names"),
    [
        (CertifiedShield, "obstacles region dt envelope stop_point gamma solver resolve_deadlock"),
        (EcbfShield, "obstacles arena region dt poles gains snap_limit solver"),
        (lambda: Plan([bezier((0, 0, 1), (1, 0, 1), 1.0)]), "trajectories drones durations duration"),
        (lambda: sbc_gym.parallel_env("swap"), "scenario"),
    ],
)
def test_an_attribute_that_would_be_ignored_is_read_only(make, names):
    made = make()
    for name in names.split():
        with pytest.raises(AttributeError, match=f"{name} is read-only.*make a new"):
            setattr(made, name, [Sphere(center=(0, 0, 1), radius=0.1)])


def test_assigning_an_arena_moves_the_walls():
    shield, state, outward = CertifiedShield(), at_rest([(1, 0, 1)]), np.array([[100.0, 0, 0]])
    assert not shield.filter(state, outward).corrected.any()
    shield.arena = Arena(low=(-1, -1, 0), high=(1, 1, 2))
    assert shield.filter(state, outward).flagged(Cause.WALL).all()


def test_assigning_a_render_mode_takes_effect():
    env = gymnasium.make("sbc_gym/Swap-v0", physics="ideal").unwrapped
    env.reset(seed=0)
    assert env.render() is None
    env.render_mode = "rgb_array"
    assert env.render().ndim == 3


def test_a_copy_of_a_scenario_follows_its_changes():
    scenario, arena = sbc_gym.load_scenario("swap"), Arena(low=(-5, -5, 0.2), high=(5, 5, 3))
    assert scenario.walls != arena and scenario.model_copy(update={"arena": arena}).walls == arena


def test_version(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["--version"])
    assert stop.value.code == 0 and re.fullmatch(r"sbc-gym \d+\.\d+\.\d+\n", capsys.readouterr().out)

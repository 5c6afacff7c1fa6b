import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sbc_gym
from agents.learning.onnx_reader import read_onnx
from agents.policies.interface import View
from sbc_gym.flights.learned_policies import PRETRAINED, _fit_card, card_of, pretrained_for
from sbc_gym.flights.policies import load_policy
from sbc_gym.training.settings import load_recipe
from shields import InputError, at_rest

RECIPE = Path(__file__).parents[3] / "configs" / "training" / "pretrained.yaml"
SAMPLE = Path(__file__).parents[1] / "training" / "samples" / "policy.onnx"


@pytest.mark.parametrize(
    ("scenario", "settings"),
    [
        ("goals", {"drones": 16}),
        ("goals", {"drones": 1}),
        ("goals", {"randomize": load_recipe(config=RECIPE).scenario["randomize"]}),
        ("goals", {"sensing": "mocap", "shield": {"envelope": "gentle"}}),
        ("swap", {"drones": 16}),
        ("forest", {}),
    ],
)
def test_the_shipped_policy_arrives_in_pybullet(scenario, settings):
    flights = [sbc_gym.run(scenario, policy="pretrained", seed=seed, **settings).summary for seed in range(2)]
    assert all(flight.safe for flight in flights)
    assert np.mean([flight.arrived / flight.drones for flight in flights]) >= 0.9


def test_the_shipped_policy_came_from_the_shipped_recipe():
    origin = read_onnx(PRETRAINED).card.origin
    recipe = load_recipe(config=RECIPE, scenario=sbc_gym.load_scenario("goals")).model_dump(mode="json")
    assert origin["recipe"].pop("scenario")["randomize"].items() >= recipe.pop("scenario")["randomize"].items()
    assert (origin["recipe"], origin["seed"]) == (recipe, 0)


@pytest.mark.parametrize("name", ["doorway", "tag", "cover", "traffic"])
def test_each_task_ships_the_policy_of_its_default_run_and_it_scores(name):
    scenario = sbc_gym.load_scenario(name)
    origin = read_onnx(pretrained_for(scenario)).card.origin
    trained, recipe = origin["recipe"].pop("scenario"), load_recipe(scenario=scenario)
    assert trained["sensing"]["kind"] == "mocap" and trained["reward"] == scenario.reward.model_dump()
    assert origin["recipe"] == recipe.model_dump(mode="json", exclude={"scenario"})
    flight = sbc_gym.run(name, policy="pretrained", physics="fast", drones=5).summary
    assert flight.safe and flight.score > 0.3


def test_it_flies_without_torch():
    code = "import sys, sbc_gym; sys.modules.update(torch=None, onnx=None, stable_baselines3=None);"
    code += "print(sbc_gym.run('goals', policy='pretrained', physics='ideal').summary.arrived)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "4"


def test_a_policy_keeps_its_own_rate():
    scenario, looks = sbc_gym.load_scenario("goals", action="position", action_repeat=2), []
    policy = load_policy("pretrained", scenario)(None, None)
    for period in range(11):

        def observe(period=period):
            looks.append(period)
            return np.zeros((4, 42), np.float32)

        policy(View(0.0, at_rest(np.ones((4, 3))), np.ones((4, 3)), observe))
    assert looks == [0, 5, 10]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"observation": {"neighbours": 5}}, "observation.neighbours is 3 for the policy and 5 here"),
        ({"observation": {"range": 3}}, "observation.range is 2.0 for the policy and 3.0 here"),
        ({"shield": {"envelope": "agile"}}, "shield.envelope.rate is 6.0 for the policy and 4.0 here"),
        ({"shield": {"region": {"distance": 0.22}}}, "shield.region.distance is 0.25 for the policy and 0.22 here"),
    ],
)
def test_a_misfit_is_refused_with_the_difference(settings, words):
    with pytest.raises(InputError, match=words):
        sbc_gym.run("goals", policy="pretrained", **settings)


@pytest.mark.parametrize(
    ("shield", "note"),
    [({"envelope": "gentle"}, "a gentler envelope"), ({"region": {"distance": 0.35}}, "a wider region")],
)
def test_a_velocity_policy_flies_under_a_more_cautious_shield_with_a_note(shield, note):
    flight = sbc_gym.run("goals", policy="pretrained", physics="fast", shield=shield)
    assert flight.summary.safe and flight.summary.arrived == 4
    assert f"The policy flies with {note} than it was trained with." in flight.notes
    with pytest.raises(InputError, match="does not fit"):
        fit(sbc_gym.load_scenario("goals", action="snap"), sbc_gym.load_scenario("goals", shield=shield))


def fit(trained, flown):
    return _fit_card("p", lambda observations: observations, card_of(trained), flown, [])


def test_obstacle_slots_are_bridged_only_where_that_is_exact():
    forest, goals = sbc_gym.load_scenario("forest"), sbc_gym.load_scenario("goals")
    plain, slotted = (
        sbc_gym.parallel_env("goals", physics="ideal", observation={"obstacles": n}).reset(seed=0)[0]["drone_0"][None]
        for n in (0, 3)
    )
    assert (fit(forest, goals)(plain) == slotted).all()
    assert (fit(goals, forest)(slotted) == plain).all()
    with pytest.raises(InputError, match="obstacles is 3 for the policy and 0 here"):
        fit(forest, sbc_gym.load_scenario("forest", observation={"obstacles": 0}))


def test_position_actions_are_bound_to_their_arena():
    with pytest.raises(InputError, match=r"arena\.low"):
        fit(sbc_gym.load_scenario("goals", action="position"), sbc_gym.load_scenario("swap"))


def test_a_stored_policy_of_format_1_opens():
    learned = read_onnx(SAMPLE)
    assert (learned.card.format, learned.card.action, learned.card.action_repeat) == (1, "velocity", 5)
    assert learned.act(np.full((1, 42), 0.5))[0] == pytest.approx([-0.00722187, -0.00056824, 0.00425619], abs=1e-5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (None, "no such policy file"),
        (lambda data: b"", "not a readable ONNX file"),
        (lambda data: data[:200], "not a readable ONNX file"),
        (lambda data: data.replace(b'{"format":1', b'{"format":2'), "has format 2"),
        (lambda data: data.replace(b'{"format":1', b'["format":1'), "damaged"),
        (lambda data: data.replace(b'"action":"velocity"', b'"action":"sideways"'), "damaged: .*sideways"),
        (lambda data: data.replace(b'"goal":3', b'"goal":4'), "does not map 43 features"),
        (lambda data: data.replace(b"sbc_gym", b"someone"), "not written by `sbc-gym export`"),
    ],
)
def test_a_bad_file_is_named(change, words, tmp_path):
    path = tmp_path / "bad.onnx"
    if change:
        path.write_bytes(change(SAMPLE.read_bytes()))
    with pytest.raises(InputError, match=rf"bad\.onnx.*{words}"):
        sbc_gym.run("goals", policy=str(path))


def test_stored_files_name_no_folder():
    for path in (PRETRAINED, *(path for path in SAMPLE.parent.rglob("*") if path.is_file())):
        assert b"site-packages" not in path.read_bytes()
        assert str(RECIPE.parents[3]).encode() not in path.read_bytes()


def test_run_takes_a_policy_as_a_path():
    summary = sbc_gym.run("goals", policy=PRETRAINED, physics="ideal").summary
    assert summary.safe and summary.arrived == summary.drones

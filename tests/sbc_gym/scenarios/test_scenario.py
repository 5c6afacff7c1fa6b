import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import sbc_gym
from sbc_gym import load_scenario
from sbc_gym.control.core import Core
from sbc_gym.scenarios.built_in import built_in
from shields import Envelope, InputError

STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture
def load(tmp_path):
    def load_text(text, encoding="utf-8"):
        (tmp_path / "mine.yaml").write_text(text, encoding=encoding)
        return load_scenario(tmp_path / "mine.yaml")

    return load_text


@pytest.mark.parametrize("name", built_in("scenario"))
def test_a_built_in_scenario_flies_to_its_goals_and_its_settings_load_back(name):
    flight = sbc_gym.run(name)
    assert flight.summary.safe and flight.verdict.safe
    scored = name in ("tag", "cover", "traffic")
    assert flight.summary.score > 0 if scored else flight.summary.arrived == flight.summary.drones
    again = load_scenario(json.loads(json.dumps(flight.settings)))
    assert pickle.loads(pickle.dumps(again)).settings() == flight.settings


@pytest.mark.parametrize("name", built_in("vehicle"))
@pytest.mark.parametrize("envelope", ["gentle", "default", "agile"])
def test_each_vehicle_tracks_square_waves_in_each_preset(name, envelope):
    room = {"low": [-20, -20, 1], "high": [20, 20, 12]}
    settings = {"vehicle": name, "shield": {"envelope": envelope}, "arena": room, "task": {"duration": 6}}
    summary = sbc_gym.run("goals", drones=24, policy="square", physics="fast", **settings).summary
    assert summary.safe and 0 < summary.max_tracking_error <= summary.tracking_allowance


def test_a_scenario_stored_in_format_1_opens_whole():
    stored = STORED / "scenario-1.yaml"
    scenario = load_scenario(stored)
    assert (scenario.drones, scenario.team.hold, scenario.vehicle.mass) == (3, (2,), 0.033)
    assert scenario.shield.envelope == Envelope.preset("gentle") and scenario.shield.region.shape == "cylinder"
    assert [each.shape for each in scenario.obstacles] == ["sphere", "box", "cylinder"]
    assert scenario.randomize.position_noise == (1e-3, 1e-3) and scenario.task.spacing == 0.6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("task: goals\nsheild: none\n", r"mine.yaml:2: .*Did you mean 'shield'"),
        ("task:\n  kind: swap\n  raduis: 2\n", r"mine.yaml:3: task.raduis: .*Did you mean 'radius'"),
        ("task: goals\nDrones: 3\n", r"mine.yaml:2: drones: .*belongs under 'team'"),
        ("task: goals\nduration: 3\n", r"mine.yaml:2: duration: .*belongs under 'task'"),
        ("task: gaols\n", r"mine.yaml:1: task: .*Did you mean 'goals'"),
        ("task: goals\nshield:\n  region: {distanse: 1}\n", r"mine.yaml:3: .*Did you mean 'distance'"),
        ("task: goals\nshield:\n  envelope: agil\n", r"mine.yaml:3: .*Did you mean 'agile'"),
        ("task: goals\nobstacles:\n  - {shape: box, centre: [0, 0, 0]}\n", r"mine.yaml:3: .*Did you mean 'center'"),
        ("task: goals\nteam: {drones: 0}\n", r"mine.yaml:2: team.drones"),
        ("task: goals\nteam: {drones: 2, hold: [2]}\n", "names drone 2"),
        ("task: goals\narena: {low: [0, 0, 3], high: [1, 1, 2]}\n", r"mine.yaml:2: arena: low"),
        ("task: goals\nrandomize: {mass: [1.1, 0.9]}\n", r"mine.yaml:2: randomize.mass"),
        ("task: goals\nvehicle: crazyfly\n", "Did you mean 'crazyflie'"),
        ("task: goals\nformat: 2\n", "reads format 1, not 2"),
        ("task: goals\nshield: {envelope: {rate: 8, speed: [1.2, 1.2, 1.2]}}\n", "cannot fly shield.envelope.*thrust"),
        ("task: goals\nshield: {region: {distance: 0.1}}\n", "must be above 0.14"),
        (
            "task: goals\nshield: {region: {distance: 0.6}}\nobstacles: [{shape: sphere, center: [0,0,1], radius: 1}]",
            "clearance must be at least 0.544",
        ),
        ("team: 3\n", "task: is missing"),
    ],
)
def test_a_mistake_names_its_place_and_cause(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_case_and_encoding_change_nothing(load):
    clean = load("task: {kind: swap, radius: 1.5}\nshield: {kind: ecbf, envelope: gentle}\nphysics: fast\n")
    shouted = "TASK: {Kind: Swap, RADIUS: 15e-1}\r\nShield: {KIND: ECBF, Envelope: Gentle}\r\nPhysics: FAST\r\n"
    assert load(shouted, "utf-16").settings() == clean.settings()


def test_keywords_change_only_what_they_name():
    first = load_scenario("swap", shield={"envelope": "gentle", "gamma": 0.5}, task={"height": 1.5})
    second = load_scenario(first, drones=30, shield="none", task={"radius": 4})
    assert (second.shield.kind, second.shield.gamma, second.shield.envelope.rate) == ("none", 0.5, 5)
    assert (second.task.height, second.drones) == (1.5, 30) and second.walls.high[0] > 4 > first.walls.high[0]
    assert load_scenario(first, shield={"envelope": {"rate": 4}}).shield.envelope.speed == first.shield.envelope.speed
    assert load_scenario("goals", vehicle={"mass": 0.03}).vehicle.mass == 0.03
    assert type(load_scenario(first, task={"kind": "goals"}).task).__name__ == "Goals"


def test_wrong_names_and_sizes_are_refused():
    with pytest.raises(InputError, match="Did you mean 'swap'"):
        load_scenario("swop")
    with pytest.raises(InputError, match="for 5 drones, not 8"):
        load_scenario("static", drones=8)
    with pytest.raises(InputError, match="room for about"):
        Core(load_scenario("forest", drones=2000, physics="ideal")).reset()
    with pytest.raises(InputError, match="drones 0 and 1 are"):
        Core(load_scenario("swap", drones=12, task={"radius": 0.3})).reset()


def test_paths_count_from_the_scenario_file(load, tmp_path):
    (tmp_path / "heavy.yaml").write_text("mass: 0.033\n")
    (tmp_path / "route.csv").write_text("t,x,y,z\n0,0,0,1\n4,1,0,1\n")
    scenario = load("vehicle: heavy.yaml\ntask: {kind: plan, path: route.csv, offset: [0, 2, 0]}\n")
    assert scenario.vehicle.mass == 0.033
    np.testing.assert_allclose(scenario.task.nominal.goals, [(1, 2, 1)], atol=1e-9)


def test_observations_hold_the_nearest_neighbours_and_obstacles():
    ball = {"shape": "sphere", "center": [0, -1, 1], "radius": 0.25}
    settings = {
        "obstacles": [ball],
        "observation": {"neighbours": 3, "obstacles": 2},
        "arena": {"low": [-4, -4, 0], "high": [4, 4, 2]},
    }
    core = Core(load_scenario("goals", physics="ideal", **settings))
    core.start([0], [[(0, 0, 1), (1, 0, 1), (0, 0.5, 1), (3, 0, 1)]], [[(-4, 0, 1)] * 4])
    layout = core.scenario.observation.layout
    seen = dict(zip(layout, np.split(core.observe()[0, 0], np.cumsum(list(layout.values()))[:-1]), strict=True))
    assert seen["goal"].tolist() == [-2, 0, 0] and seen["position"].tolist() == [0, 0, 0]
    assert seen["neighbour_0"].tolist() == [0, 0.5, 0, 0, 0, 0, 0.75]
    assert seen["neighbour_1"].tolist() == [1, 0, 0, 0, 0, 0, 0.5]
    assert seen["obstacle_0"].tolist() == [0, -0.75, 0, 0.625]
    assert not seen["neighbour_2"].any() and not seen["obstacle_1"].any()


def test_a_misplaced_keyword_is_told_its_section():
    with pytest.raises(InputError, match=r"^envelope: .*belongs under 'shield'"):
        load_scenario("swap", envelope="gentle")


@pytest.mark.parametrize("scenario", [None, 4])
def test_what_is_no_scenario_is_refused(scenario):
    with pytest.raises(InputError, match=f"a scenario is .* got {scenario}"):
        load_scenario(scenario)


def test_a_plan_may_be_given_by_its_path(tmp_path):
    (path := tmp_path / "hop.csv").write_text("t,x,y,z\n0,0,0,1\n2,1,0,1\n")
    scenario = load_scenario("swap", plan=path)
    assert (scenario.name, scenario.drones) == ("hop", 1)

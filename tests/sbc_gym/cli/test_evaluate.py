import csv
import json

import pytest

from sbc_gym.cli import main
from sbc_gym.cli.console import console

HEAD_ON = "id,t,x,y,z\n0,0,-0.6,0,1\n0,3,0.6,0,1\n1,0,0.6,0.05,1\n1,3,-0.6,0.05,1\n"


@pytest.fixture
def sbc(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(console, "width", 80)

    def call(*arguments):
        with pytest.raises(SystemExit) as exit:
            main([str(each) for each in arguments])
        return exit.value.code

    return call


@pytest.fixture
def evaluate(sbc, tmp_path):
    def call(*arguments, physics="ideal"):
        status = sbc("evaluate", *arguments, "--physics", physics, "--workers", 1, "--out", "out", "--overwrite")
        return status, json.loads((tmp_path / "out/evaluation.json").read_text(), parse_constant=pytest.fail)

    return call


def test_a_colliding_plan_is_safe_only_with_a_shield(sbc, evaluate, tmp_path, capsys):
    (tmp_path / "=1+1.csv").write_text(HEAD_ON)
    status, found = evaluate("=1+1.csv", "--episodes", 2)
    (case,), said = found["cases"], capsys.readouterr().out
    none, certified = case["shields"]["none"], case["shields"]["certified"]
    assert status == 0 and found["format"] == 1 and list(case["shields"]) == ["none", "ecbf", "certified"]
    assert case["plan_closest_pass"] == {
        "separation": pytest.approx(0.05),
        "time": pytest.approx(1.5, 0.01),
        "pair": [0, 1],
    }
    assert none["contacts"] == 2 and none["min_reference_separation"] == pytest.approx(0.05, abs=1e-4)
    assert none["mean_delay"] == 0 and certified["max_plan_deviation"] > 0.09
    assert certified["contacts"] == 0 and certified["min_reference_separation"] >= 0.25
    assert certified["safe_rate"] == {"value": 1, "low": None, "high": None}
    assert "the 2 episodes are identical" in " ".join(said.split())
    assert any(line.startswith("Least separation (m)") and "≥ 0.25" in line for line in said.splitlines())
    for name, count in (("evaluation.csv", 3), ("episodes.csv", 6)):
        with (tmp_path / "out" / name).open() as file:
            assert [(row["format"], row["name"]) for row in csv.DictReader(file)] == [("1", "'=1+1")] * count
    assert sbc("verify", f"out/{certified['worst_flight']}") == 0
    assert sbc("verify", f"out/{none['worst_flight']}") == 1
    assert evaluate("=1+1.csv", "--shield", "none")[0] == 1


def test_policies_compare_on_the_same_seeds(sbc, evaluate, tmp_path):
    policies = "--policy", "goal", "--policy", "ram"
    status, found = evaluate("goals", *policies, "--episodes", 3, "--seed", 5, "--shield", "none,certified")
    goal, ram = found["cases"]
    assert status == 0 and (goal["name"], ram["name"]) == ("goals with goal", "goals with ram")
    assert goal["shields"]["certified"]["safe_rate"] == {"value": 1, "low": pytest.approx(0.4385, abs=1e-4), "high": 1}
    assert ram["shields"]["none"]["contact_rate"]["value"] == 1
    assert "not every drone arrived in goals with ram" in found["verdict"]
    with (tmp_path / "out/episodes.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["seed"] for row in rows] == ["5", "6", "7"] * 4
    worst = json.loads((tmp_path / "out" / ram["shields"]["none"]["worst_flight"] / "summary.json").read_text())
    assert worst["contacts"] == max(int(row["contacts"]) for row in rows[6:9])


def test_plans_and_planners_compare_on_one_map(evaluate, tmp_path):
    wall = "obstacles: [{shape: box, center: [0, 0, 1], size: [0.1, 1, 4]}]"
    (tmp_path / "hall.yaml").write_text(f"arena: {{low: [-2, -2, 0.5], high: [2, 2, 1.5]}}\n{wall}\n")
    (tmp_path / "through.csv").write_text("t,x,y,z\n0,-1,0,1\n4,1,0,1\n")
    (tmp_path / "round.csv").write_text("t,x,y,z\n0,-1,0,1\n3,0,1.2,1\n6,1,0,1\n")
    entrants = "--plan", "through.csv", "--plan", "round.csv", "--policy", "navigate"
    _, found = evaluate("hall.yaml", *entrants, "--shield", "none", "--offset", 0, 0, 0.2)
    assert [case["name"] for case in found["cases"]] == [
        f"hall with {name}" for name in ("through", "round", "navigate")
    ]
    assert [case["safe"] for case in found["cases"]] == [False, True, True]
    assert found["cases"][2]["shields"]["none"]["arrived"] == 1
    assert all(case["settings"]["task"]["offset"] == [0, 0, 0.2] for case in found["cases"])


def test_a_policy_flies_the_task_of_a_map_that_has_one(evaluate, tmp_path):
    (tmp_path / "pair.csv").write_text(HEAD_ON)
    _, found = evaluate("static", "--plan", "pair.csv", "--policy", "goal", "--shield", "certified")
    assert [case["settings"]["task"]["kind"] for case in found["cases"]] == ["plan", "routes"]


def test_sensing_makes_a_fixed_plan_random(evaluate, tmp_path):
    (tmp_path / "hop.csv").write_text("t,x,y,z\n0,0,0,1\n0.5,0.1,0,1\n")
    _, found = evaluate("--plan", "hop.csv", "--sensing", "mocap", "--shield", "certified", physics="fast")
    assert found["cases"][0]["settings"]["sensing"]["kind"] == "mocap"
    assert found["cases"][0]["shields"]["certified"]["episodes"] == 20


def test_an_unflyable_plan_gets_an_answer_and_the_others_still_fly(evaluate, tmp_path):
    (tmp_path / "overlap.csv").write_text("id,t,x,y,z\n0,0,0,0,1\n0,2,1,0,1\n1,0,0.1,0,1\n1,2,1,1,1\n")
    (tmp_path / "fine.csv").write_text(HEAD_ON)
    assert evaluate("overlap.csv")[0] == 1
    status, found = evaluate("overlap.csv", "fine.csv", "--shield", "certified")
    overlap, fine = found["cases"]
    assert status == 1 and fine["safe"] and not overlap["safe"]
    assert "drones 0 and 1 are 0.1 m apart" in overlap["verdict"]


def test_a_deadlock_counts_as_a_stall_under_ecbf(evaluate, tmp_path):
    (tmp_path / "exact.csv").write_text(HEAD_ON.replace("0.05", "0"))
    status, found = evaluate("exact.csv", "--shield", "ecbf", "--shield", "certified")
    shields = found["cases"][0]["shields"]
    assert status == 0 and (shields["ecbf"]["stalled"], shields["ecbf"]["arrived"]) == (2, 0)
    assert (shields["certified"]["stalled"], shields["certified"]["arrived"]) == (0, 2)


def test_a_policy_that_raises_aborts_its_flights(evaluate, tmp_path):
    (tmp_path / "bad.py").write_text("def act(observation):\n    raise KeyError('lost')\n")
    status, found = evaluate("static", "--policy", "bad.py:act", "--shield", "certified")
    assert status == 1 and "1 aborted flight" in found["verdict"]


def test_a_changed_plan_cannot_be_resumed(sbc, tmp_path, capsys):
    command = "evaluate", "plan.csv", "--physics", "ideal", "--shield", "none", "--out", "out"
    (tmp_path / "plan.csv").write_text("t,x,y,z\n0,0,0,1\n1,0.2,0,1\n2,1,0,1\n")
    assert sbc(*command) == 0 and sbc(*command, "--resume") == 0
    (tmp_path / "plan.csv").write_text("t,x,y,z\n0,0,0,1\n1,0.3,0,1\n2,1,0,1\n")
    assert sbc(*command, "--resume") == 2 and "other settings" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["swpa"], "Did you mean 'swap'"),
        (["missing.csv"], "missing.csv"),
        (["swap", "--shield", "ecfb"], "Did you mean 'ecbf'"),
        (["swap", "--policy", "rma"], "unknown policy"),
        (["swap", "--time-scale", "2"], "only go with --plan"),
        ([], "at least one plan or scenario"),
        (["swap", "--sensing", "mocpa"], "Did you mean 'mocap'"),
        (["swap", "--resume"], "needs --out"),
        (["swap", "--episodes", "2000000"], "at most 1,000,000"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(sbc, tmp_path, capsys, arguments, message):
    assert sbc("evaluate", *arguments) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_the_real_plans(evaluate, real_plans):
    names = "swap6v_pps", "figure8.csv", "crossing4_pps", "waypoints.csv"
    status, found = evaluate(*(real_plans / name for name in names), physics="pybullet")
    swap, eight, *_ = found["cases"]
    certified = swap["shields"]["certified"]
    assert status == 0 and swap["plan_closest_pass"]["separation"] == pytest.approx(0.2213, abs=5e-5)
    assert certified["min_reference_separation"] >= 0.25 and certified["max_plan_deviation"] < 0.1
    assert eight["envelope"]["limited"] and list(eight["envelope"]["presets"]) == ["agile"]

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sbc_gym
from agents import Plan, bezier, read_plan
from agents.plans.crazyswarm import write_plan
from sbc_gym.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_plan(Plan([bezier((-1, -0.1, 0), (1, -0.1, 0), 5), bezier((1, 0.1, 0), (-1, 0.1, 0), 5)]), "near")

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["export", *map(str, arguments)])
        return stop.value.code, " ".join("".join(capsys.readouterr()).split())

    return call


def unshielded(folder):
    return sbc_gym.run({}, plan=read_plan(folder), shield="none", physics="ideal").summary


def check_export(command, source, *options):
    assert not unshielded(source).safe
    status, text = command(source, "--out", "safe", *options)
    assert status == 0
    assert "It fits a Crazyflie's memory" in text
    plan, summary = read_plan("safe"), unshielded("safe")
    assert (plan.starts == read_plan("safe", offset=(0, 0, 0)).starts).all()
    assert plan.starts == pytest.approx(read_plan(source).starts)
    assert plan.goals == pytest.approx(read_plan(source).goals, abs=0.01)
    assert not [note for note in plan.notes if "order" not in note]
    assert summary.min_reference_separation >= 0.25
    assert summary.arrived == summary.drones


@pytest.mark.parametrize("shield", ["certified", "ecbf"])
def test_an_exported_plan_reads_back_unchanged_and_needs_no_shield(command, shield):
    check_export(command, "near", "--shield", shield)


def test_a_real_plan(command, real_plans):
    check_export(command, real_plans / "swap6v_pps")


def test_a_scenario_goes_to_a_new_folder(command, tmp_path):
    assert command("pass", "--shield", "ecbf")[0] == 0
    (folder,) = (tmp_path / "runs").iterdir()
    assert unshielded(folder).safe


def test_placement_is_applied_and_a_low_plan_gets_its_reminder(command):
    status, text = command("near", "--offset", 1, 0, 0.1, "--time-scale", 2, "--envelope", "gentle", "--out", "low")
    plan = read_plan("low", offset=(0, 0, 0))
    assert status == 0
    assert "--plan low --offset 0 0 0" in text
    assert plan.starts[0] == pytest.approx((0, -0.1, 0.1))
    assert plan.duration >= 10


def test_a_plan_that_fails_is_not_written(command, tmp_path):
    status, text = command("near", "--shield", "none", "--out", "unsafe")
    assert status == 1
    assert "0.2000 m apart" in text
    assert not (tmp_path / "unsafe").exists()


def test_a_plan_too_long_for_the_memory_says_so(command):
    np.save("long.npy", [[1.5 * step, 0.5 * (step % 2), 0.3 * (step % 3), 1] for step in range(70)])
    status, text = command("long.npy", "--out", "long")
    assert status == 0
    assert "does not fit" in text
    assert len(read_plan("long").trajectories[0].durations) > 31


def test_nothing_is_overwritten_unasked(command, tmp_path):
    before = (tmp_path / "near" / "pp1.csv").read_text()
    assert command("static", "--out", "near")[0] == 2
    assert (tmp_path / "near" / "pp1.csv").read_text() == before
    assert command("static", "--out", "near", "--overwrite")[0] == 0
    assert read_plan("near").drones == 5
    (tmp_path / "near" / "log.csv").write_text("1,2,3\n")
    status, text = command("static", "--out", "near", "--overwrite")
    assert status == 2
    assert "one more drone" in text


@pytest.mark.parametrize(
    ("arguments", "cause"), [(["missing.csv"], "missing.csv"), (["pass", "--time-scale", 2], "go with --plan")]
)
def test_bad_input(command, arguments, cause):
    status, text = command(*arguments)
    assert status == 2
    assert cause in text


def test_exporting_a_plan_does_not_load_torch(command):
    script = "import sys; sys.modules['torch'] = None; from sbc_gym.cli import main; main(['export', 'near'])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_a_training_run_goes_to_the_policy_exporter(command, monkeypatch):
    calls = []
    monkeypatch.setattr("sbc_gym.training.export.is_run", lambda path: path.name == "trained")
    monkeypatch.setattr("sbc_gym.training.export.export_run", lambda *given: calls.append(given) or given[1])
    assert command("trained", "--out", "policy.onnx", "--overwrite") == (0, "Wrote policy.onnx")
    assert command("trained", "--shield", "ecbf")[0] == 2
    assert calls == [(Path("trained"), Path("policy.onnx"), True)]


def test_it_says_how_much_it_slowed_a_plan_and_what_moved_it(command, tmp_path):
    (tmp_path / "dash.csv").write_text("t,x,y,z\n0,-1,0,-1\n1,1,0,-1\n")
    room = "task: {kind: plan, path: dash.csv}\nobstacles: [{shape: sphere, center: [0, 0.2, 1], radius: 0.1}]"
    (tmp_path / "room.yaml").write_text(room)
    assert "--axes ned" in command("room.yaml")[1]
    status, text = command("room.yaml", "--axes", "ned", "--legs", "straight", "--out", "out")
    assert status == 0 and "too fast for the envelope, so it was slowed to " in text
    assert "moved by obstacles" in text and "Least distance to an obstacle: 0.19" in text


@pytest.mark.parametrize("name", ["schedule.yaml", "show.skyc"])
def test_another_format_is_named_by_every_command(command, capsys, tmp_path, name):
    (tmp_path / name).write_text("schedule:\n  agent0: [{x: 0, y: 0, t: 0}]\n")
    for arguments in (["export"], ["run"], ["run", "--plan"], ["evaluate"]):
        with pytest.raises(SystemExit) as stop:
            main([*arguments, name])
        assert stop.value.code == 2 and ("Skybrush" if "skyc" in name else "libMultiRobot") in capsys.readouterr().err


def test_a_plan_is_exported_in_a_scenarios_room(command):
    Path("room.yaml").write_text("obstacles: [{shape: sphere, center: [0, 2, 1], radius: 0.2}]")
    status, text = command("room.yaml", "--plan", "near", "--out", "safe")
    assert status == 0 and "Least distance to an obstacle" in text and read_plan("safe").drones == 2
    status, text = command("near", "--plan", "near")
    assert status == 2 and "--plan goes with a scenario" in text

"""Flying once, the run-time monitor, and the run and verify commands."""

import json
import os
from pathlib import Path

import imageio.v2 as imageio
import numpy as np
import pytest

import sbc_gym
from sbc_gym.cli import main

STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        printed = capsys.readouterr()
        return stop.value.code, " ".join((printed.out + printed.err).split())

    return call


def summary_of(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def test_with_no_arguments_it_flies_the_spinning_formation(cli):
    status, printed = cli("run")
    (folder,) = Path("runs").iterdir()
    assert status == 0 and "spinning" in printed and "Safe." in printed and "tilt 40°" in printed
    assert {"flight.npz", "summary.json", "flight.png", "report.html"} <= {file.name for file in folder.iterdir()}
    with np.load(folder / "flight.npz", allow_pickle=False) as stored:
        samples = len(stored["time"])
        shapes = [stored[name].shape for name in ("reference", "snap", "position")]
        assert shapes == [(samples, 5, 4, 3), (samples - 1, 5, 3), (samples, 5, 3)] and stored["format"] == 1
    assert summary_of(folder)["arrived"] == 5
    assert cli("verify", folder)[0] == 0


@pytest.mark.parametrize("policy", ["ram", "square", "random"])
def test_hostile_policies_touch_nothing_and_stay_in_the_allowance(policy):
    flight = sbc_gym.run("swap", drones=8, policy=policy)
    summary = flight.summary
    assert summary.safe and flight.verdict.safe and summary.contacts == 0 and summary.correction_rate > 0.1
    assert summary.min_reference_separation >= 0.25 and summary.max_tracking_error <= 0.055
    assert summary.min_body_separation > 0.14


def test_control_without_the_shield_ramming_has_contacts_and_exits_1(cli):
    status, printed = cli("run", "swap", "--drones", 8, "--policy", "ram", "--shield", "none", "--out", "bare")
    assert status == 1 and summary_of("bare")["contacts"] > 0 and "NOT SAFE" in printed
    status, printed = cli("verify", "bare")
    assert status == 1 and "drones 0 and 1" in printed and " s" in printed


def test_a_real_plan_is_flown_to_its_goals(cli, real_plans):
    assert cli("run", "--plan", real_plans / "swap6v_pps", "--out", "real")[0] == 0
    summary = summary_of("real")
    assert (summary["arrived"], summary["contacts"]) == (6, 0) and summary["min_reference_separation"] >= 0.25


def test_a_policy_that_raises_brakes_the_team():
    def policy(view):
        return np.full((4, 3), 50.0) if view.time < 0.5 else {}["oops"]

    flight = sbc_gym.run("goals", policy=policy)
    assert flight.summary.aborted and "KeyError" in flight.faults[0] and flight.verdict.safe
    assert np.abs(flight.reference[-1, :, 1]).max() < 0.01 < np.abs(flight.reference[25, :, 1]).max()


def test_a_drone_marked_as_holding_does_not_move():
    held, free = (sbc_gym.run("static", physics="ideal", team={"hold": hold}) for hold in ([0, 1, 2, 3], []))
    assert not held.reference[:, :4, 1].any() and free.reference[:, :4, 1].any()
    assert held.summary.safe and held.summary.arrived == 5


def test_a_users_function_is_a_policy(cli):
    Path("mine.py").write_text("def act(observation):\n    return observation[:, :3] * 0\n")
    assert cli("run", STORED / "scenario-1.yaml", "--policy", "mine.py:act", "--out", "mine")[0] == 0
    assert summary_of("mine")["settings"]["policy"] == "mine.py:act"


def rewrite(folder, change):
    with np.load(folder / "flight.npz") as stored:
        arrays = dict(stored)
    change(arrays)
    np.savez(folder / "flight.npz", **arrays)


@pytest.fixture
def stored_flight(tmp_path):
    folder = tmp_path / "flight"
    folder.mkdir()
    for file in (STORED / "flight-1").iterdir():
        (folder / file.name).write_bytes(file.read_bytes())
    return folder


def test_a_flight_stored_in_format_1_opens_whole(cli, stored_flight):
    flight = sbc_gym.load_flight(stored_flight)
    assert flight.reference.shape == (21, 3, 4, 3) and flight.planned.shape == (21, 3, 3) and flight.seed == 7
    assert flight.summary.min_reference_separation == pytest.approx(
        summary_of(stored_flight)["min_reference_separation"]
    )
    assert sbc_gym.load_scenario(flight.settings).obstacles == flight.rules.obstacles
    assert cli("verify", stored_flight)[0] == 0


@pytest.mark.parametrize("name", ["reference", "snap", "position", "time"])
def test_verify_catches_a_tampered_array(cli, stored_flight, name):
    def nudge(arrays):
        arrays[name][10] += 0.05

    rewrite(stored_flight, nudge)
    status, printed = cli("verify", stored_flight)
    assert status == 1 and "NOT VERIFIED" in printed


def test_verify_catches_a_tampered_summary(cli, stored_flight):
    (stored_flight / "summary.json").write_text(json.dumps(summary_of(stored_flight) | {"arrived": 3}))
    status, printed = cli("verify", stored_flight)
    assert status == 1 and "says arrived is 3" in printed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda arrays: arrays.pop("snap"), "lacks snap"),
        (lambda arrays: arrays.update(format=99), "format 99"),
        (lambda arrays: arrays.update(snap=arrays["snap"][1:]), "snap should be"),
        (lambda arrays: arrays.update(snap=np.array([{}])), "not a readable flight"),
    ],
)
def test_a_damaged_flight_is_bad_input(cli, stored_flight, change, message):
    rewrite(stored_flight, change)
    status, printed = cli("verify", stored_flight)
    assert status == 2 and message in printed and "flight.npz" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run swop", "Did you mean 'swap'"),
        ("run missing.yaml", "missing.yaml"),
        ("run --policy rma", "Did you mean 'ram'"),
        ("run --shield certifed", "Did you mean 'certified'"),
        ("run swap --drones 0", "team.drones"),
        ("run --plan nowhere", "nowhere"),
        ("run --plan room.yaml", "without --plan"),
        ("run --plan swap", "without --plan"),
        ("run figure8.csv", "give it with --plan"),
        ("run orbit.py:position", "give it with --plan"),
        ("run .", "give it with --plan"),
        ("run --drones 8", "is for 5 drones. Name another"),
        ("run --policy mine.py", "mine.py:act"),
        ("run --policy .", "sbc-gym export ."),
        ("run --time-scale 2", "go with --plan"),
        ("run --video clip.avi", ".gif or .mp4"),
        ("verify .", "no such file"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, arguments, message):
    status, printed = cli(*arguments.split())
    assert status == 2 and message in printed and not os.listdir()


@pytest.mark.parametrize("option", ["--out", "--video"])
def test_a_path_under_a_file_is_refused_before_the_flight(cli, option):
    Path("notes").touch()
    status, printed = cli("run", option, "notes/deep/clip.gif")
    assert status == 2 and "notes is a file" in printed and os.listdir() == ["notes"]


def test_a_plan_may_have_the_name_of_a_scenario(cli):
    Path("swap").mkdir()
    Path("swap/one.csv").write_text("t,x,y,z\n0,0,0,1\n1,0.1,0,1\n")
    status, printed = cli("run", "--plan", "swap", "--physics", "ideal", "--out", "one")
    assert status == 0 and "swap: 1 drone," in printed and "swap: 1 drone," in cli("verify", "one")[1]


@pytest.mark.parametrize("command", [(), ("run",)])
def test_h_is_help(cli, command):
    status, printed = cli(*command, "-h")
    assert status == 0 and "Usage" in printed


def test_a_run_is_never_overwritten_unasked(cli, stored_flight):
    before = (stored_flight / "flight.npz").read_bytes()
    arguments = "run", STORED / "scenario-1.yaml", "--out", stored_flight
    status, printed = cli(*arguments)
    assert status == 2 and "--overwrite" in printed and (stored_flight / "flight.npz").read_bytes() == before
    assert cli(*arguments, "--overwrite")[0] == 0 and summary_of(stored_flight)["seed"] == 0


@pytest.mark.parametrize("name", ["clip.gif", "clip.mp4"])
def test_video(cli, name):
    assert cli("run", STORED / "scenario-1.yaml", "--policy", "goal", "--video", name)[0] == 0
    with imageio.get_reader(name) as video:
        frames = [np.asarray(frame)[..., :3] for frame in video.iter_data()]
    assert len(frames) >= 4 and (frames[0] != frames[-1]).any()


def test_the_window_needs_a_display(cli, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setattr("sys.platform", "linux")
    status, printed = cli("run", STORED / "scenario-1.yaml", "--gui")
    assert status == 2 and "no display" in printed


def test_a_warning_is_one_plain_line(cli):
    Path("room.yaml").write_bytes("task: {kind: goals, duration: 0.1}\nname: комната\n".encode("cp1251"))
    _, printed = cli("run", "room.yaml", "--physics", "ideal")
    assert "warning: room.yaml:2: this file is not UTF-8" in printed and "UserWarning" not in printed

from dataclasses import replace

import numpy as np
import pytest

from sbc_gym import load_scenario
from sbc_gym.cli import main
from sbc_gym.flights.audit import audit
from sbc_gym.flights.record import Phase
from sbc_gym.flights.storage import load_flight, save_flight
from sbc_gym.hardware import connection, phases
from sbc_gym.hardware.airspace import Airspace
from sbc_gym.hardware.connection import LinkError
from sbc_gym.hardware.drone_checks import drone_checks
from sbc_gym.hardware.fleet import Member

RAM = {"task": {"kind": "swap", "duration": 4}, "team": 3, "policy": "ram"}


def test_two_flights_back_to_back_verify_and_leave_nothing_locked(field, crossing):
    first = field.fly(crossing, emulator={"arming_required": True})
    field.assert_landed(first)
    assert first.summary.safe and first.summary.arrived == 2 and first.summary.max_plan_deviation < 0.01
    assert not first.truth.armed.any()
    assert list(dict.fromkeys(first.flight.phase)) == [Phase.TAKE_OFF, Phase.TRANSIT, Phase.TASK, Phase.LANDING]
    assert np.abs(first.flight.position[-1] - first.truth.position).max() < 0.02

    journal = load_flight(field.folder)
    assert np.array_equal(journal.reference, first.flight.reference) and "cut short" in journal.faults[-1]
    save_flight(first.flight, field.folder)
    assert audit(load_flight(field.folder), field.folder) == []

    second = field.fly(crossing)  # Each drone now stands at the far end from its start.
    field.assert_landed(second)
    assert second.summary.safe and second.summary.arrived == 2


def test_the_command_flies_the_pretrained_policy_and_writes_a_folder_that_verifies(field, capsys):
    flags = "--drones 2 --policy pretrained --envelope gentle --emulate --lockstep --delay 0.02 --out flown"
    field.clock.closing = True
    for command in f"fly goals {flags}", "verify flown":
        with pytest.raises(SystemExit) as ended:
            main(command.split())
        assert ended.value.code == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "Arrived 2 of 2" in said and "at most 20 ms away" in said and "truth: contacts 0, true tracking" in said
    written = {path.name for path in (field.folder / "flown").iterdir()}
    assert written == {"flight.npz", "summary.json", "flight.png", "report.html"}


def walled(length):
    wall = {"shape": "box", "center": [0, 0, 1], "size": [0.05, length, 9]}
    arena = {"low": [-1, -1, 0.3], "high": [1, 1, 0.8]}
    return {"task": {"kind": "routes", "routes": [{"start": [0.3, 0, 0.5]}]}, "obstacles": [wall], "arena": arena}


def test_a_drone_finds_its_way_round_a_wall_to_its_start(field):
    flown = field.fly(walled(0.8), stands=[(-0.3, 0)])
    field.assert_landed(flown)
    assert flown.summary.safe and flown.summary.arrived == 1


def test_a_drone_with_no_way_to_its_start_fails_the_checklist(field):
    field.connect(walled(9), stands=[(-0.3, 0)])
    assert field.checklist()["Routes"].startswith("FAILED drones [0] have no way")


def test_a_team_that_takes_too_long_to_its_starts_lands(field, monkeypatch):
    field.at(Phase.TAKE_OFF, 0.5, lambda: monkeypatch.setattr(phases, "SPARE_SECONDS", -99.0))
    flown = field.fly(walled(0.8), stands=[(-0.3, 0)])
    field.assert_landed(flown)
    assert "drones [0] found no way to their starts" in flown.faults and flown.flight.task is None


def test_ramming_has_no_contact_with_loss_and_delay(field):
    field.connect(RAM)
    field.emulator.inject(None, "stream_loss", 0.1)
    field.emulator.inject(None, "delay", 0.02)
    errors = []

    def compare():
        errors.append(np.abs(field.clock.loop.backend.drones["position"][0] - field.emulator.truth().position).max())

    for seconds in 0.6, 0.8, 1.0:
        field.at(Phase.TASK, seconds, compare)
    flown = field.fly()
    field.assert_landed(flown)
    assert flown.summary.safe and flown.truth.min_separation > 0.2
    assert flown.flight.hardware["latency"] == pytest.approx(0.02)
    # The backend is a period ahead of the emulator here, so this is 20 ms of flight and not the 60 of a raw sample.
    assert len(errors) == 3 and max(errors) < 0.035


def test_without_the_shield_the_same_drones_collide(field):
    flown = field.fly(RAM, shield="none")
    assert flown.truth.contacts > 0 and flown.summary.contacts > 0 and not flown.summary.safe


def test_the_task_keeps_its_own_floor(field):
    routes = [{"start": [0, 0, 0.5], "goal": [0, 0, 0.0], "duration": 1.5}]
    arena = {"low": [-1, -1, 0.3], "high": [1, 1, 1]}
    flown = field.fly({"task": {"kind": "routes", "routes": routes, "duration": 3}, "arena": arena})
    field.assert_landed(flown)
    assert 0.3 <= flown.flight.task.reference[:, 0, 0, 2].min() < 0.31
    assert flown.summary.safe and flown.summary.arrived == 0, "landing on the goal is not arriving"
    all_task = replace(flown.flight, phase=np.full_like(flown.flight.phase, Phase.TASK))
    assert audit(flown.flight, field.folder) == [] and "during the task" in audit(all_task, field.folder)[0]


def test_stacked_drones_above_an_obstacle_land_apart_and_beside_it(field):
    routes = [{"start": [0.7, 0, 0.6], "goal": [0, 0, 0.6], "duration": 2}, {"start": [0, 0, 1.2]}]
    table = {"shape": "box", "center": [0, 0, 0.1], "size": [0.4, 0.4, 0.2]}
    flown = field.fly({"task": {"kind": "routes", "routes": routes}, "obstacles": [table], "team": {"hold": [1]}})
    field.assert_landed(flown)
    assert flown.summary.safe and flown.summary.arrived == 2
    assert np.linalg.norm(flown.truth.position[0] - flown.truth.position[1]) > 0.3


def test_the_checklist_names_each_drone_that_is_not_ready(field, crossing):
    fleet = [
        Member("near", "emulated", (0, 0, 0), {"ring.effect": 7, "no.such": 1}),
        Member("far", "emulated", (2, 0, 0)),
    ]
    ready = field.connect(crossing, fleet=fleet, stands=[(0, 0), (0.2, 0)])
    assert [each.cf.param.get_value("stabilizer.controller") for each in ready.links] == ["2", "2"]
    assert ready.links[0].cf.param.get_value("ring.effect") == "7"
    field.emulator.inject(0, "flat_battery", 0.1)
    field.emulator.inject(0, "delay", 0.08)
    ready.links[1].emergency_stop()
    checks = field.checklist()
    assert checks["Batteries"] == "FAILED near has 3.57 V"
    assert checks["Links"].startswith("FAILED near is 80 ms away")
    assert checks["Supervisors"].startswith("FAILED far is locked")
    assert "not at its listed [2, 0, 0]" in checks["Positions"] and "stand 0.20 m apart" in checks["Positions"]
    assert checks["Fleet file"] == "warning the firmware has no no.such"
    with pytest.raises(LinkError, match="not ready to fly"):
        ready.fly(field.folder, print)
    assert not field.emulator.truth().flying.any()


def test_the_checklist_waits_for_a_drone_that_is_arming_itself_anew(field):
    """Its cycle is cut to 280 ms, so that one of seven inspections of 1.2 s ends in each step of it."""
    ready = field.connect("goals", drones=1, fleet=[Member("cf", "emulated", params={"supervisor.prefltTimeout": 130})])
    for _ in range(7):
        assert ("ok", "Supervisors", "ready to arm") in ready.inspect()


def test_the_checklist_judges_heading_and_the_height_of_the_floor(field):
    ready = field.connect("goals", drones=3)
    sample, half = ready.links[0].samples[-1], np.radians(20 / 2)
    turned = np.array([0, 0, np.sin(half), np.cos(half)])
    ready.links[0].samples.append(sample._replace(position=sample.position + np.array([0, 0, 0.1]), quaternion=turned))
    airspace = Airspace(ready.scenario, np.array([each.samples[-1].position for each in ready.links]))
    words = {check.name: check.words for check in drone_checks(ready.scenario, ready.links, airspace, None, 0)}[
        "Positions"
    ]
    assert words.startswith("cf0 faces 20° from +x; cf0 is +0.10 m off the height")


def test_a_drone_that_does_not_answer_times_out_by_name(field, monkeypatch):
    monkeypatch.setattr(connection, "SILENCE", 0.1)
    field.before_connecting = lambda: field.clock.kill_link(0)
    with pytest.raises(LinkError, match=r"drone 0 \(cf0\): the connection timed out"):
        field.connect("goals", drones=1)


OWN_TASK = """
import numpy as np
import sbc_gym
from {name}_helper import HEIGHT

class Rise(sbc_gym.Task):
    def sample(self, scenario, rng):
        return np.array([[0.0, 0, 0.5]]), np.array([[0.0, 0, HEIGHT()]])
"""


@pytest.mark.parametrize(("name", "suffix", "place"), [("near", "", "."), ("far", "", "lab"), ("file", ".py", "lab")])
def test_a_task_of_ones_own_reaches_the_policys_process_and_loads_back(field, capsys, name, suffix, place):
    folder = field.folder / place
    folder.mkdir(exist_ok=True)
    (folder / f"{name}_helper.py").write_text("HEIGHT = lambda: 0.7")
    (folder / f"{name}.py").write_text(OWN_TASK.format(name=name))
    (folder / "own.yaml").write_text(f"team: 1\ntask: {name}{suffix}:Rise\npolicy: scripted")
    with pytest.raises(SystemExit) as ended:
        main(["fly", str(folder / "own.yaml"), "--emulate", "--dry-run"])
    assert ended.value.code == 0 and "scripted is loaded" in capsys.readouterr().out
    assert type(load_scenario(load_scenario(folder / "own.yaml").settings()).task).__name__ == "Rise"

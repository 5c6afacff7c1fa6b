import json
import shutil
from pathlib import Path

import pytest

from sbc_gym.cli import fly_console, main
from sbc_gym.flights.storage import load_flight
from sbc_gym.hardware import preflight
from shields.common import InputError, SbcError

JOURNAL = Path(__file__).parents[1] / "hardware" / "journal_format_1"
URI = ["--uri", "radio://0/80/2M/E7E7E7E701"]


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs the command line, where opening any link fails the test."""
    monkeypatch.setattr(preflight, "Link", lambda *_: pytest.fail("a link was opened"))
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([*map(str, arguments)])
        return ended.value.code, " ".join("".join(capsys.readouterr()).split())

    return run


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["goals"], "say which drones fly"),
        (URI, "say what real drones are to fly"),
        (["goals", *URI, "--shield", "none"], "only under the certified shield"),
        (["goals", *URI, "--shield", "ecbf"], "only under the certified shield"),
        (["goals", *URI, "--loss", "0.1"], "go with --emulate"),
        (["goals", *URI, "--brushless"], "go with --emulate"),
        (["goals", *URI, "--pose-age", "0.02"], "--pose-age goes with --mocap or --emulate"),
        (["goals", "--emulate", "--pose-age", "40"], "age"),
        (["goals", "--emulate", "--firmware", "2019.09"], "a release from 2023.02 to 2026.08"),
        (["goals", "--emulate", "--fault", "hidden"], "a fault of the cameras"),
        (["goals", *URI, "--mocap", "vikon://127.0.0.1"], "vicon"),
        (["goals", *URI, "--mocap", "hook:poses", "--sensing", "flow"], "--mocap has no use"),
        (["spinning", *URI], "for 5 drones, and the fleet has 1"),
        (["goals", "--emulate", "--onboard"], "--onboard flies a plan"),
        (["goals", "--emulate", "--loss", "10"], "from 0 to 1"),
        (["goals", *(f"--uri=radio://0/80/2M/E7E7E7E70{k}" for k in range(7))], "radio 0 carries 7 drones"),
    ],
)
def test_refusals_come_before_any_link(command, arguments, words):
    status, said = command("fly", *arguments)
    assert status == 2 and words in said


def test_a_dry_run_sizes_the_team_by_the_fleet_and_opens_nothing(command):
    status, said = command("fly", "goals", "--dry-run", *(f"--uri=radio://0/80/2M/E7E7E7E70{k}" for k in range(5)))
    assert status == 0 and "4 cf4 radio://0/80/2M/E7E7E7E704" in said
    assert "warning Radio load radio 0 carries 5 drones" in said


def test_real_motors_start_only_on_a_yes_from_a_terminal(monkeypatch):
    with pytest.raises(InputError, match="--yes"):
        fly_console.ask_to_start()
    monkeypatch.setattr(fly_console.sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr(fly_console, "confirm", lambda question: False)
    with pytest.raises(SbcError, match="no motor was started"):
        fly_console.ask_to_start()


def test_a_killed_flight_is_read_to_its_last_whole_frame_and_recovered(command, tmp_path):
    folder = Path(shutil.copytree(JOURNAL, tmp_path / "killed"))
    with (folder / "journal.bin").open("ab") as frames:
        frames.write(b"half a frame")
    status, said = command("verify", folder)
    assert status == 1 and "the record is cut short at 0.20 s" in said

    status, said = command("fly", "--recover", folder)
    assert status == 1 and "cut short" in (folder / "report.html").read_text(encoding="utf-8")
    assert json.loads((folder / "summary.json").read_text())["arrived"] == 0
    assert not load_flight(folder).verdict.violations

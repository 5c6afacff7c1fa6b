import shutil
from contextlib import closing
from hashlib import sha256
from math import inf
from pathlib import Path

import pytest

from agents import read_plan
from sbc_gym.cli import main
from sbc_gym.evaluation.episodes.journal import NAME, Journal
from sbc_gym.evaluation.episodes.work import Episode
from shields import InputError

RELEASED_CURVE = [0.05, 0.74173613, 2.9735654, -1.8003395, 3.7184746e-19, 0.016218196, 0.268584, 1.3960397]
"""Coefficients of the curve that the first release flew for the stored `plan.csv`."""
STORED = (
    '{"format": 1, "settings": {"shield": {"gamma": 0.3}}}\n'
    '{"episode": ["a", 0], "badness": [1.0, 0], "record": {"apart": Infinity}}\n'
    '{"episode": ["a", 1], "badness": [0.0, -1], "record": {"apart": 0.25}}\n'
)
SETTINGS = {"shield": {"gamma": 0.3}}


def test_a_stored_journal_is_read_and_a_torn_line_is_dropped(tmp_path):
    (tmp_path / NAME).write_text(STORED + '{"episode": ["a", 2], "badn')
    with closing(Journal(tmp_path, SETTINGS, resume=True)) as journal:
        assert journal.records == {("a", 0): {"apart": inf}, ("a", 1): {"apart": 0.25}}
        assert journal.is_worst("a", [2.0, -2]) and not journal.is_worst("a", [1.0, -2])
        journal.add(Episode("a", 2), {"pair": (0, 1)}, [0.0, -2])
        fresh = dict(journal.records)
    with closing(Journal(tmp_path, SETTINGS, resume=True)) as journal:
        assert journal.records == fresh and len(fresh) == 3


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (STORED, {"shield": {"gamma": 0.5}}, "shield.gamma was 0.3, and is now 0.5"),
        (STORED.replace('"format": 1', '"format": 2'), SETTINGS, "has format 2"),
        (STORED.replace('["a", 0]', "oops"), SETTINGS, "line 2: damaged"),
        ("", SETTINGS, "line 1: damaged"),
    ],
)
def test_a_refused_journal_is_left_as_it_was(tmp_path, text, settings, message):
    (tmp_path / NAME).write_text(text)
    with pytest.raises(InputError, match=message):
        Journal(tmp_path, settings, resume=True)
    assert (tmp_path / NAME).read_text() == text


def test_two_runs_cannot_share_a_folder(tmp_path):
    pytest.importorskip("fcntl")
    with closing(Journal(tmp_path, SETTINGS, resume=False)) as journal:
        journal.add(Episode("a", 0), {}, [0])
        with pytest.raises(InputError, match="still going"):
            Journal(tmp_path, SETTINGS, resume=False)
    assert len((tmp_path / NAME).read_text().splitlines()) == 2


def test_a_setting_that_is_new_since_the_run_counts_only_if_it_is_not_its_default(tmp_path):
    (tmp_path / NAME).write_text(STORED)
    defaults = {"shield": {"gamma": 0.5, "bodies": True}, "sensing": {"kind": "exact"}}
    settings = {"version": "9", "sensing": {"kind": "exact"}, "shield": {"bodies": True, "gamma": 0.3}}
    with closing(Journal(tmp_path, settings, True, defaults)) as journal:
        assert len(journal.records) == 2 and journal.from_other_version
    with pytest.raises(InputError, match=r'sensing\.kind was "exact", and is now "mocap"'):
        Journal(tmp_path, settings | {"sensing": {"kind": "mocap"}}, True, defaults)
    with pytest.raises(InputError, match="unheard_of"):
        Journal(tmp_path, settings | {"unheard_of": 1}, True, defaults)


@pytest.mark.parametrize(
    ("command", "change", "episodes"),
    [
        ("evaluate room.yaml routes.yaml plan.csv --physics fast --episodes 1 --out evaluation", "--sensing mocap", 3),
        ("campaign --episodes 2 --drones 2 --out campaign", "--envelope gentle", 2),
    ],
)
def test_runs_that_the_first_release_left_unfinished_resume(tmp_path, monkeypatch, capsys, command, change, episodes):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parents[3] / "stored" / "runs-1", tmp_path / "runs"))
    journal = Path(command.split()[-1], NAME)
    # The digest is of a curve's every bit, and the last ones depend on the processor.
    (curve,) = read_plan("plan.csv", legs="smooth").trajectories
    assert curve.coefficients[1, :2, :4].ravel() == pytest.approx(RELEASED_CURVE)
    digest = sha256(curve.durations.tobytes() + curve.coefficients.tobytes()).hexdigest()[:16]
    journal.write_text(before := journal.read_text().replace("d6ea49bbd7f88a18", digest))

    def resume(*more):
        with pytest.raises(SystemExit) as exit:
            main([*command.split(), "--shield", "certified", "--workers", "1", "--resume", *more])
        return exit.value.code, " ".join(capsys.readouterr().err.split())

    status, said = resume(*change.split())
    assert status == 2 and "other settings" in said and journal.read_text() == before
    status, said = resume()
    assert status == 0 and f"Resuming with 1 of {episodes}" in said, said
    assert journal.read_text().startswith(before) and len(journal.read_text().splitlines()) == 1 + episodes
    assert resume()[0] == 0

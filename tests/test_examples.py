import re
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
TESTED_ELSEWHERE = {"cflib_script", "mappo_with_torchrl", "benchmarl_task", "voronoi", "shield_alone"}


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+(?:\.\d+)?", text)]


def check_train_with_sb3(text):
    assert "of 4 drones arrived, with 0 contacts" in text
    assert Path("goals.zip").is_file()


def check_pettingzoo_loop(text):
    arrived, drones, contacts, corrections = numbers(text)
    assert (arrived, drones, contacts) == (8, 8, 0)
    assert corrections > 0


def check_own_task(text):
    low, high = numbers(text)
    assert low > 0 > high


def check_own_pursuit(text):
    following, leading = numbers(text)
    assert leading > following + 3


@pytest.mark.parametrize("name", sorted({path.stem for path in EXAMPLES.glob("*.py")} - TESTED_ELSEWHERE))
def test_example_runs_and_shows_what_it_claims(name, tmp_path, monkeypatch, capsys):
    path = EXAMPLES / f"{name}.py"
    if "stable_baselines3" in path.read_text():
        pytest.importorskip("stable_baselines3")
        pytest.importorskip("torch").set_num_threads(1)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(path), *["1"] * ("[STEPS]" in path.read_text())])
    runpy.run_path(str(path), run_name="__main__")
    globals().get(f"check_{name}", len)(capsys.readouterr().out)

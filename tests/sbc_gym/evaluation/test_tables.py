import csv
import json
import re
import statistics

import pytest

from sbc_gym.cli import main
from sbc_gym.cli.console import console

TASK = """
import numpy as np
from sbc_gym import Task

class Climb(Task):
    score_name = "height"

    def sample(self, scenario, rng):
        start = np.array([[0.0, 0.0, 0.5]])
        return start, start + [0, 0, rng.uniform(0.2, 0.8)]

    def episode_score(self, scenario, worlds):
        return 10 * worlds.position[:, 0, 2]
"""


@pytest.fixture
def evaluate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(console, "width", 80)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["evaluate", *arguments, "--physics", "ideal", "--workers", "1", "--out", "out"])
        found = json.loads((tmp_path / "out/evaluation.json").read_text())
        return stop.value.code, found, capsys.readouterr().out, (tmp_path / "out/report.html").read_text()

    return call


def test_policies_stand_side_by_side_with_their_scores_and_times(evaluate, tmp_path):
    (tmp_path / "climb.py").write_text(TASK)
    (tmp_path / "up.yaml").write_text("team: 1\ntask: {kind: 'climb.py:Climb', duration: 4}")
    policies = "--policy", "goal", "--policy", "plan"
    _, found, said, _ = evaluate("up.yaml", *policies, "--shield", "certified", "--episodes", "4")
    with (tmp_path / "out/episodes.csv").open() as file:
        episodes = [row for row in csv.DictReader(file) if row["policy"] == "goal"]
    scores, total = [float(row["score"]) for row in episodes], found["cases"][0]["shields"]["certified"]
    mean, half = statistics.mean(scores), 3.1824 * statistics.stdev(scores) / 2
    assert total["score"] == pytest.approx({"value": mean, "low": mean - half, "high": mean + half}, rel=1e-4)
    assert total["policy_seconds"] == pytest.approx(statistics.mean(float(row["policy_seconds"]) for row in episodes))
    assert total["policy_seconds"] > total["max_policy_seconds"] > total["mean_policy_seconds"] > 0
    assert re.search(rf"^  goal .* {mean:.3g} \({mean - half:.3g} to {mean + half:.3g}\) ", said, re.MULTILINE)
    assert "policy (s)" in said and "The score is: height" in said
    assert "score,score_low,score_high" in (tmp_path / "out/evaluation.csv").read_text()


def test_cases_that_fall_short_are_amber_and_their_cells_marked(evaluate, tmp_path):
    route = "routes: [{start: [-1, 0, 1], goal: [1, 0, 1], duration: 5}]"
    for name, seconds in (("brief", 1), ("short", 2), ("ample", 7)):
        (tmp_path / f"{name}.yaml").write_text(f"task: {{kind: routes, duration: {seconds}, {route}}}")
    status, found, _, page = evaluate("brief.yaml", "short.yaml", "ample.yaml", "--shield", "certified")
    assert status == 0 and found["safe"] and found["tone"] == "caution"
    assert [case["tone"] for case in found["cases"]] == ["caution", "caution", "safe"]
    assert '<header class="caution">' in page
    assert ">Safe with the certified shield, but not every drone arrived in 2 of 3 cases.</h1>" in page
    assert page.count('<td class="warn">0%') == 4

import json

import numpy as np
import pytest

from sbc_gym.cli import main
from sbc_gym.evaluation.campaign.attacks import ATTACKS
from sbc_gym.evaluation.campaign.design import MIXTURE, PERIODS, Design
from sbc_gym.evaluation.campaign.lies import LIES
from sbc_gym.evaluation.episodes.work import Episode
from sbc_gym.flights.storage import load_flight
from shields import CertifiedShield
from shields.no_shield import NoShield


@pytest.fixture
def campaign(tmp_path):
    def call(*arguments):
        with pytest.raises(SystemExit) as exit:
            main(["campaign", *map(str, arguments), "--workers", "1", "--out", str(tmp_path / "out")])
        file = tmp_path / "out/campaign.json"
        return exit.value.code, json.loads(file.read_text()) if file.exists() else None

    return call


@pytest.mark.parametrize("attack", ATTACKS)
def test_every_attack_beats_no_shield_and_not_the_certified_one(attack):
    design, seed = Design(drones=6), ATTACKS.index(attack)
    bare, shielded = (design(Episode(shield, seed)) for shield in ("none", "certified"))
    assert bare.record["attack"] == attack and bare.record["failed"] and not shielded.record["failed"]
    assert np.array_equal(bare.flight.position[0], shielded.flight.position[0])
    assert shielded.record["drone_steps"] == 6 * PERIODS and shielded.record["envelope_used"] <= 1 + 1e-9
    assert np.isnan(shielded.flight.wanted).any() == (attack == "nan")
    assert (np.abs(shielded.flight.wanted).max() > 0.9e12) == (attack == "huge")


@pytest.mark.parametrize("solver", ["raises", "nan", "random"])
def test_a_faulty_solver_is_used_and_breaks_nothing(solver):
    record = Design(drones=12, solver=solver)(Episode("certified", 6)).record
    assert record["solver_failed"] > 0 and not record["failed"]


def test_the_default_campaign_is_large_and_meets_every_combination():
    design = Design()
    for first in (0, 5):
        steps = [PERIODS * design.team(first + n) for n in range(design.episodes_for(10_000_000, first))]
        assert sum(steps[:-1]) < 10_000_000 <= sum(steps)
    scenarios = [design.scenario(Episode("certified", seed)) for seed in range(462)]
    assert len({(each.drones, each.policy, each.shield.envelope, each.shield.region) for each in scenarios}) == 462
    assert {obstacle.shape for each in scenarios for obstacle in each.obstacles} == {"sphere", "box", "cylinder"}


def test_the_other_shields_fly_the_first_episodes_and_do_not_decide_the_status(campaign):
    status, found = campaign("--episodes", 3, "--compare", 2)
    columns = [(each["shield"], each["episodes"]) for each in found["totals"]]
    assert columns == [("none", 2), ("ecbf", 2), ("certified", 2), ("certified", 3)]
    assert status == 0 and found["format"] == 1 and found["totals"][0]["failed"] == 2 and not found["failures"]


def test_a_broken_shield_is_caught_with_its_seed(campaign, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(CertifiedShield, "_filter", lambda self, *arguments: NoShield()._filter(*arguments))
    status, found = campaign("--shield", "certified", "--seed", 3, "--episodes", 1)
    assert status == 1 and [(each["seed"], each["broke_envelope"]) for each in found["failures"]] == [(3, True)]
    assert "Seed 3 (huge, 6 drones)" in capsys.readouterr().out
    assert not load_flight(tmp_path / "out/flights/certified").verdict.safe


def test_a_tripped_monitor_is_counted_and_is_no_failure(campaign):
    status, found = campaign(
        "--physics", "fast", "--shield", "certified", "--episodes", 1, "--drones", 2, "--mass", 0.5, "--seed", 1
    )
    (total,) = found["totals"]
    assert status == 0 and (total["monitor_tripped"], total["contacts"]) == (1, 0)
    assert total["max_tracking_error"] > 0.3


def test_lies_and_every_solver_are_used_and_break_nothing():
    design = Design(drones=8, solver="all", lies=True)
    records = [design(Episode("certified", seed)).record for seed in range(16)]
    assert not any(record["failed"] for record in records)
    assert all(record["retreated"] for record in records) and {record["lie"] for record in records} == set(LIES)
    assert {design.solving(seed) for seed in range(100)} == set(MIXTURE)
    assert all(record["inexact"] for record in records if record["budget"] < 1 and record["attack"] == "pile")


def test_turbulence_sensing_and_movers_reach_the_flight(campaign, tmp_path):
    options = "--physics", "fast", "--shield", "certified", "--episodes", 1, "--solver", "projection"
    status, found = campaign(*options, "--turbulence", 1, "--sensing", "mocap", "--movers", 1)
    flight = load_flight(tmp_path / "out/flights/certified")
    assert status == 0 and found["totals"][0]["retreated"] and found["totals"][0]["max_tracking_error"] > 0.04
    assert flight.movers.shape[1] == 1 and flight.settings["sensing"]["kind"] == "mocap"


@pytest.mark.parametrize(
    "arguments",
    [
        ["--solver", "x"],
        ["--mass", 0.1],
        ["--envelope", "x"],
        ["--physics", "x"],
        ["stray"],
        ["--snap-limit", 0],
        ["--turbulence", 1],
        ["--lies", "--movers", 1],
        ["--budget", 0],
        ["--budget", 1e9],
        ["--lies", "--shield", "ecbf"],
        ["--physics", "fast", "--sensing", "x"],
    ],
)
def test_bad_input_is_refused_before_anything_is_written(campaign, tmp_path, arguments):
    assert campaign(*arguments) == (2, None) and not list(tmp_path.iterdir())

import pytest

from sbc_gym.cli.options import build_scenario
from shields import InputError


def test_sensing_changes_only_the_kind_unless_it_is_exact(tmp_path):
    (path := tmp_path / "room.yaml").write_text("task: goals\nsensing: {kind: mocap, age: 0.02, tuned: false}")
    other, exact = (build_scenario(str(path), sensing=kind).sensing for kind in ("Lighthouse", "exact"))
    assert (other.kind, other.age, other.tuned) == ("lighthouse", 0.02, False)
    assert (exact.kind, exact.age) == ("exact", 0)


def test_reading_options_reach_a_scenarios_own_plan_and_no_other_task(tmp_path):
    (tmp_path / "a.csv").write_text("frame,x,y,z\n0,0,0,1\n48,1,0,1")
    (path := tmp_path / "room.yaml").write_text("task: {kind: plan, path: a.csv}")
    assert build_scenario(str(path), fps=24, time_scale=2).task.nominal.duration == 4
    with pytest.raises(InputError, match="--fps can only go with --plan"):
        build_scenario("swap", fps=24)

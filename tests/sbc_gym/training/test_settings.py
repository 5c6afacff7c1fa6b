import pytest

from sbc_gym import load_scenario
from sbc_gym.training.settings import load_recipe, make_setup
from shields import InputError


def test_flags_outrank_the_scenario_which_outranks_the_recipe(tmp_path):
    (tmp_path / "mine.yaml").write_text("task: goals\naction: position\nphysics: pybullet\n")
    scenario = make_setup(tmp_path / "mine.yaml", load_recipe(), physics="ideal").scenario
    assert (scenario.physics, scenario.action, scenario.action_repeat) == ("ideal", "position", 5)


def test_a_file_changes_only_the_keys_it_names(tmp_path):
    (tmp_path / "mine.yaml").write_bytes(b"\xef\xbb\xbfAlgorithm: SAC\r\nlearning_rate: 1e-3\r\nSAC: {Tau: 0.5}\r\n")
    tuned = load_recipe("sac")
    changes = {"learning_rate": 1e-3, "sac": tuned.sac.model_copy(update={"tau": 0.5})}
    assert load_recipe(config=tmp_path / "mine.yaml") == tuned.model_copy(update=changes)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("learning_rte: 1", "Did you mean 'learning_rate'"),
        ("ppo: {n_epochs: 0}", "ppo.n_epochs"),
        ("algorithm: dqn", "unknown algorithm"),
        ("format: 2", "format"),
        ("scenario: {acton: snap}", "Did you mean 'action'"),
    ],
)
def test_a_mistake_is_named_with_its_line(line, words, tmp_path):
    (tmp_path / "mine.yaml").write_text(f"steps: 10\n{line}\n")
    with pytest.raises(InputError, match=rf"mine\.yaml:2: .*{words}"):
        load_recipe(config=tmp_path / "mine.yaml")


def test_a_task_has_its_own_recipe_which_a_file_outranks(tmp_path):
    (tmp_path / "mine.yaml").write_text("steps: 10")
    tag, swap, goals, forest = (load_scenario(name) for name in ("tag", "swap", "goals", "forest"))
    assert load_recipe(scenario=swap) == load_recipe() != load_recipe(scenario=tag)
    assert load_recipe(scenario=forest) == load_recipe() != load_recipe(scenario=goals)
    changed = load_recipe(config=tmp_path / "mine.yaml", scenario=tag)
    assert changed == load_recipe(scenario=tag).model_copy(update={"steps": 10})
    assert make_setup("tag", changed).scenario.sensing.kind == "mocap"


@pytest.mark.parametrize(
    ("shield", "solver"), [(None, "projection"), ({"solver": "proxsuite"}, "proxsuite"), ("ecbf", "proxsuite")]
)
def test_the_certified_shield_projects_unless_another_solver_is_named(shield, solver):
    assert make_setup("goals", load_recipe(), physics="pybullet", shield=shield).scenario.shield.solver == solver

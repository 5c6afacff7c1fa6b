"""Other people's libraries, unmodified. Each test skips without its library; `make test-libraries` installs them."""

import runpy
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import sbc_gym

pytestmark = pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested")
EXAMPLES = Path(__file__).parents[3] / "examples"
HEAD_ON = {"drones": 2, "physics": "fast", "action": "velocity", "action_repeat": 10, "task": {"duration": 2}}


def to_goals(observation):
    """The action that flies each drone straight at its goal, in the layout of its observation."""
    batch = observation.shape[:-1]
    return observation.reshape(*batch, -1, 42)[..., :3].reshape(*batch, -1) / 2


def torchrl_policy(observation, action):
    return pytest.importorskip("tensordict.nn").TensorDictModule(to_goals, [observation], [action])


def run_example(name, argument, monkeypatch, folder):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "argv", [name, str(argument)])
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")


def supersuit_vector(scenario, worlds, **keywords):
    supersuit = pytest.importorskip("supersuit")
    one = supersuit.pettingzoo_env_to_vec_env_v1(sbc_gym.parallel_env(scenario, **HEAD_ON))
    return supersuit.concat_vec_envs_v1(one, worlds, **keywords)


@pytest.mark.parametrize("processes", [0, 2])
def test_supersuit_makes_worlds_that_differ(processes):
    env = supersuit_vector("goals", 8, num_cpus=processes)
    assert len(np.unique(env.reset()[0], axis=0)) == 16
    assert np.array_equal(env.reset(seed=1)[0].copy(), env.reset(seed=1)[0])
    env.close()


def test_sb3_behind_supersuit_sees_time_outs_and_the_last_step():
    env = supersuit_vector("goals", 2, base_class="stable_baselines3")
    observations = env.reset()
    for _ in range(10):
        observations, _, done, infos = env.step(to_goals(observations))
    assert done.all()
    assert all(info["TimeLimit.truncated"] and info["executed_action"].any() and not info["fault"] for info in infos)


@pytest.mark.parametrize("info", ["numeric", ["cost", "correction"]])
def test_torchrls_pettingzoo_wrapper_keeps_cost_and_correction(info):
    envs = pytest.importorskip("torchrl.envs")
    drones = sbc_gym.parallel_env("swap", cost="interventions", info=info, **HEAD_ON)
    env = envs.PettingZooWrapper(drones, return_state=True, categorical_actions=False, seed=0)
    envs.check_env_specs(env)
    flown = env.rollout(20, torchrl_policy(("drone", "observation"), ("drone", "action")))
    assert len(flown) == 10
    assert flown["next", "drone", "info", "cost"].sum() > 0 and flown["next", "drone", "info", "correction"].sum() > 0


@pytest.mark.parametrize(
    ("form", "info"),
    [("GymEnv", "all"), ("GymEnv", "numeric"), ("processes", "numeric"), ("Disabled", "all"), ("SameStep", "numeric")],
)
def test_torchrl_takes_the_gymnasium_environments(form, info):
    envs, settings = pytest.importorskip("torchrl.envs"), HEAD_ON | {"cost": "interventions", "info": info}
    if form == "GymEnv":
        env = envs.GymEnv("sbc_gym/Swap-v0", **settings)
        env = env.auto_register_info_dict() if info == "numeric" else env
    elif form == "processes":
        env = envs.GymEnv("sbc_gym:sbc_gym/Swap-v0", num_envs=2, **settings)
    else:
        env = envs.GymWrapper(gymnasium.make_vec("sbc_gym/Swap-v0", 2, autoreset_mode=form, **settings))
    envs.check_env_specs(env)
    flown = env.rollout(20, torchrl_policy("observation", "action"))["next"]
    assert flown.shape[-1] == 10 and flown["truncated"][..., -1, :].all()
    if info == "numeric":
        assert flown["cost"].sum() > 0 and flown["correction"].sum() > 0
    env.close()


def test_torchrls_frame_skip_and_pixels():
    env = pytest.importorskip("torchrl.envs").GymEnv("sbc_gym/Swap-v0", frame_skip=2, from_pixels=True, **HEAD_ON)
    assert env.rollout(20)["pixels"].shape == (5, 560, 800, 3)


@pytest.mark.parametrize("info", ["all", "numeric"])
def test_minari_records_the_infos(info, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gymnasium.make("sbc_gym/Swap-v0", info=info, **HEAD_ON), record_infos=True)
    observation, corrections = env.reset(seed=0)[0], [np.zeros(2)]
    for _ in range(10):
        observation, *_, step_info = env.step(to_goals(observation))
        corrections.append(step_info["correction"])
    with pytest.warns(UserWarning, match="is set to None"):
        env.create_dataset("swap-v0")
    dataset = minari.load_dataset("swap-v0")
    assert np.array_equal(dataset[0].infos["correction"], corrections) and np.any(corrections)
    assert np.array_equal(dataset.recover_environment().reset(seed=0)[0], dataset[0].observations[0])


def test_the_mappo_example_learns(tmp_path, monkeypatch, capsys):
    pytest.importorskip("torchrl")
    run_example("mappo_with_torchrl.py", 8, monkeypatch, tmp_path)
    lines = capsys.readouterr().out.splitlines()
    returns = [float(line.split()[-1]) for line in lines if line.startswith("Round")]
    assert returns[-1] > returns[0] + 1 and "0 contacts" in lines[-1]


def test_benchmarl_trains_and_logs_cost_and_correction(tmp_path, monkeypatch):
    pytest.importorskip("benchmarl")
    run_example("benchmarl_task.py", 300, monkeypatch, tmp_path)
    logged = {path.stem for path in tmp_path.rglob("*.csv")}
    assert {"collection_drone_info_cost", "collection_drone_info_correction"} <= logged

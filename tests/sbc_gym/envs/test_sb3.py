import pickle

import gymnasium
import numpy as np
import pytest

import sbc_gym
from shields import InputError

sb3 = pytest.importorskip("stable_baselines3")
torch = pytest.importorskip("torch")
torch.set_num_threads(1)

SHORT = {"physics": "fast", "action": "velocity", "action_repeat": 5, "task": {"duration": 0.5}}
TINY = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "policy_kwargs": {"net_arch": [8]}, "device": "cpu", "seed": 0}


@pytest.mark.parametrize("physics", ["fast", "ideal", "pybullet"])
def test_slots_are_the_drones_of_separately_seeded_worlds(physics):
    settings = SHORT | {"physics": physics}
    env, alone = (
        sbc_gym.make_vec_env("goals", 2, seed=7, workers=1, **settings),
        sbc_gym.parallel_env("goals", **settings),
    )
    assert (env.num_envs, env.action_space.shape) == (8, (3,))
    assert (env.reset()[4:] == list(alone.reset(seed=8)[0].values())).all()
    for actions in np.random.default_rng(0).uniform(-1, 1, (5, 8, 3)):
        observations, rewards, done, infos = env.step(actions)
        seen, earned, *_ = alone.step(dict(zip(alone.agents, actions[4:], strict=True)))
        assert rewards[4:] == pytest.approx(list(earned.values()), abs=1e-6)
    assert done.all()
    assert all(info["TimeLimit.truncated"] and info["episode"]["l"] == 5 for info in infos)
    assert (np.array([info["terminal_observation"] for info in infos[4:]]) == list(seen.values())).all()
    assert (observations[4:] == list(alone.reset()[0].values())).all()
    env.close()


def test_a_seed_serves_one_reset():
    env = sbc_gym.make_vec_env("goals", 2, seed=3, **SHORT)
    first, second = env.reset(), env.reset()
    assert env.seed(3) == [3] * 4 + [4] * 4
    assert (env.reset() == first).all()
    assert (first != second).any()


@pytest.mark.parametrize("shield", ["none", "certified"])
def test_a_contact_ends_only_its_world_and_is_no_time_out(shield):
    task = {"duration": 3, "rotate": False}
    env = sbc_gym.make_vec_env(
        "swap", 2, seed=0, drones=2, shield=shield, cost="interventions", **SHORT | {"task": task}
    )
    observations, done, total = env.reset(), np.zeros(4, bool), 0.0
    while not done.any():
        observations, rewards, done, infos = env.step(observations[:, :3] * [[1], [1], [0], [0]])
        total += rewards[0]
    crashed = shield == "none"
    assert done.tolist() == [True, True, not crashed, not crashed]
    assert (infos[0]["contact"], infos[0]["TimeLimit.truncated"]) == (crashed, not crashed)
    assert infos[0]["episode"]["r"] == pytest.approx(total, abs=1e-4)
    assert (env.totals["contacts"], env.totals["breaches"]) == (crashed, crashed)
    assert (env.totals["corrected"] > 0) != crashed
    if crashed:
        assert total < 0, "crashing must earn less than holding still"


def test_the_penalty_is_its_weight_times_the_correction():
    free, fined = (
        sbc_gym.make_vec_env("swap", seed=0, reward={"correction": w}, **SHORT | {"task": {}}) for w in (0, 3)
    )
    observations, _, corrections = free.reset(), fined.reset(), 0.0
    for _ in range(20):
        _, less, _, infos = fined.step(observations[:, :3])
        observations, more, *_ = free.step(observations[:, :3])
        assert more - less == pytest.approx([3 * 0.1 * info["correction"] for info in infos], abs=1e-6)
        corrections += infos[0]["correction"]
    assert corrections > 0.1


def test_ppo_bootstraps_a_time_out_from_the_last_observation():
    model = sb3.PPO("MlpPolicy", sbc_gym.make_vec_env("goals", **SHORT), **TINY | {"n_steps": 5, "batch_size": 20})
    ends = []

    def note(variables, _):
        if variables["dones"].all():
            last = torch.as_tensor(np.array([info["terminal_observation"] for info in variables["infos"]]))
            ends.append(variables["rewards"] + 0.99 * model.policy.predict_values(last).detach().numpy().ravel())
        return True

    model.learn(20, note)
    assert np.ravel(model.rollout_buffer.rewards[-1]) == pytest.approx(ends[0], abs=1e-5)
    assert len(model.ep_success_buffer) == len(model.ep_info_buffer) == 4


def test_it_renders_each_world_and_pickles():
    env = sbc_gym.make_vec_env("goals", 2, seed=0, render_mode="rgb_array", **SHORT)
    env.reset()
    picture, copy = env.render(), pickle.loads(pickle.dumps(env))
    top, bottom = np.split(picture, 2)
    assert picture.dtype == np.uint8
    assert (top != bottom).any()
    assert (copy.step(np.ones((8, 3)))[0] == env.step(np.ones((8, 3)))[0]).all()
    env.close()


def test_bad_calls_are_refused():
    env = sbc_gym.make_vec_env("goals", **SHORT)
    with pytest.raises(InputError, match="call reset"):
        env.step(np.zeros((4, 3)))
    with pytest.raises(InputError, match="shape"):
        env.step(np.zeros((3, 3)))
    with pytest.raises(InputError, match="share one simulation"):
        env.set_attr("name", 1, indices=0)


def flown_and_stepped(model, path, team=False, **settings):
    """Where a saved model takes the references as `--policy`, and in the environment that it was trained in."""
    model.save(path)
    flight = sbc_gym.run("goals", policy=str(path), seed=5, physics="fast", task={"duration": 0.5}, **settings)
    env = gymnasium.make("sbc_gym/Goals-v0", **SHORT).unwrapped
    observation, over = env.reset(seed=5)[0], False
    while not over:
        action = model.predict(observation if team else observation.reshape(4, -1), deterministic=True)[0]
        observation, _, _, over, _ = env.step(action)
    assert np.abs(flight.snap).max() > 0
    return flight.reference[-1], env._core.reference[0]


@pytest.mark.parametrize("algorithm", ["PPO", "SAC", "TD3"])
def test_a_plain_zip_flies_with_the_action_mode_and_rate_of_its_training(algorithm, tmp_path):
    options = TINY if algorithm == "PPO" else {"buffer_size": 100, "policy_kwargs": {"net_arch": [8]}, "seed": 0}
    model = getattr(sb3, algorithm)("MlpPolicy", sbc_gym.make_vec_env("goals", **SHORT), **options).learn(16)
    np.testing.assert_allclose(*flown_and_stepped(model, tmp_path / "model.zip"), atol=1e-6)
    with pytest.raises(InputError, match=r"observation\.neighbours is 3 for the policy and 2 here"):
        sbc_gym.run("goals", policy=str(tmp_path / "model.zip"), observation={"neighbours": 2})


def test_a_zip_of_the_whole_team_flies_that_team_only(tmp_path):
    model = sb3.PPO("MlpPolicy", gymnasium.make("sbc_gym/Goals-v0", **SHORT), **TINY).learn(16)
    path = tmp_path / "team.zip"
    np.testing.assert_allclose(*flown_and_stepped(model, path, True, action="velocity", action_repeat=5), atol=1e-6)
    with pytest.raises(InputError, match="168 features to 12 actions"):
        sbc_gym.run("goals", policy=str(path), drones=5)


def test_a_zip_without_its_normalisation_is_refused(tmp_path):
    env = sb3.common.vec_env.VecNormalize(sbc_gym.make_vec_env("goals", **SHORT))
    sb3.PPO("MlpPolicy", env, **TINY).learn(16).save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="VecNormalize"):
        sbc_gym.run("goals", policy=str(tmp_path / "model.zip"))

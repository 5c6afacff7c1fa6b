import pickle
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test, render_test
from pettingzoo.utils import parallel_to_aec

import sbc_gym
from shields import Cause, InputError

TASKS_AND_ACTIONS = [
    (task, action) for task in ("swap", "goals", "formation") for action in ("snap", "velocity", "position")
]
ROUGH = {"mass": [0.9, 1.1], "wind": [0, 0.3], "gusts": 0.1, "position_noise": 0.002, "delay": [0, 0.03]}


def rollout(env, steps, seed=0):
    rng = np.random.default_rng(seed)
    return np.array([env.step(rng.uniform(-1, 1, env.action_space.shape))[0] for _ in range(steps)])


@pytest.mark.parametrize(("task", "action"), TASKS_AND_ACTIONS)
def test_pettingzoo_conformance(task, action):
    def make():
        return sbc_gym.parallel_env(task, drones=3, action=action, task={"duration": 0.6})

    with warnings.catch_warnings(action="error"):
        parallel_api_test(make(), num_cycles=50)
        parallel_seed_test(make, num_cycles=20)


@pytest.mark.parametrize(("task", "action"), TASKS_AND_ACTIONS)
def test_gymnasium_conformance(task, action):
    env = gymnasium.make(f"sbc_gym/{task.title()}-v0", drones=3, action=action)
    with warnings.catch_warnings(action="error"):
        check_env(env.unwrapped, skip_render_check=True)


def test_the_libraries_render_checks_pass_with_no_display(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setattr(sys, "platform", "linux")
    with warnings.catch_warnings(action="error"):
        check_env(gymnasium.make("sbc_gym/Swap-v0").unwrapped)
        render_test(lambda **keywords: parallel_to_aec(sbc_gym.parallel_env("swap", **keywords)))
    with pytest.raises(InputError, match="no display"):
        sbc_gym.parallel_env("swap", render_mode="human").reset()
    monkeypatch.setenv("DISPLAY", ":0")
    assert sbc_gym.parallel_env("swap").metadata["render_modes"] == ["human", "rgb_array"]


@pytest.mark.parametrize("physics", ["pybullet", "fast", "ideal"])
def test_seeds_repeat_exactly_with_other_environments_alive(physics):
    first, second = (gymnasium.make("sbc_gym/Goals-v0", physics=physics, randomize=ROUGH) for _ in range(2))
    second.reset(seed=9)
    other = rollout(second, 30)
    first.reset(seed=1), second.reset(seed=1)
    np.testing.assert_array_equal(rollout(first, 30), repeated := rollout(second, 30))
    assert not np.array_equal(other, repeated)


@pytest.mark.parametrize("physics", ["pybullet", "fast", "ideal"])
def test_a_pickled_environment_carries_on(physics):
    env = gymnasium.make("sbc_gym/Goals-v0", physics=physics, action="velocity", randomize=ROUGH).unwrapped
    env.reset(seed=2)
    rollout(env, 20)
    copy = pickle.loads(pickle.dumps(env))
    np.testing.assert_allclose(rollout(copy, 20), rollout(env, 20), atol=1e-6)
    np.testing.assert_array_equal(copy.reset()[0], env.reset()[0])


def test_one_observation_shape_suits_any_team():
    shapes = {sbc_gym.parallel_env("goals", drones=n).reset(seed=0)[0]["drone_0"].shape for n in (1, 2, 16)}
    assert shapes == {(42,)}


@pytest.mark.parametrize("shield", ["certified", "none"])
def test_flying_at_each_other_costs_nothing_only_under_the_shield(shield):
    env = sbc_gym.parallel_env("swap", drones=2, action="velocity", shield=shield)
    observations, _ = env.reset(seed=0)
    cost = correction = 0.0
    while env.agents:
        actions = {agent: observation[:3] / 2 for agent, observation in observations.items()}
        observations, _, terminated, truncated, infos = env.step(actions)
        cost, correction = cost + infos["drone_0"]["cost"], correction + infos["drone_0"]["correction"]
    info = infos["drone_0"]
    if shield == "certified":
        assert cost == 0 and correction > 0 and info["success"] and truncated["drone_0"] and not terminated["drone_0"]
    else:
        assert cost > 0 and correction == 0 and info["contact"] and terminated["drone_0"] and not truncated["drone_0"]


@pytest.mark.parametrize("action", ["snap", "velocity", "position"])
def test_the_executed_action_replays_the_flight_without_a_shield(action):
    settings = {"drones": 3, "action": action, "physics": "ideal", "shield": {"envelope": {"speed": [1, 1, 1]}}}
    shielded = gymnasium.make("sbc_gym/Swap-v0", **settings)
    bare = gymnasium.make("sbc_gym/Swap-v0", **settings | {"shield": settings["shield"] | {"kind": "none"}})
    shielded.reset(seed=0), bare.reset(seed=0)
    corrections = 0.0
    for step in range(90):
        centre = shielded.unwrapped._core.reference[0, :, 0] * [-1, -1, 0]
        observation, *_, info = shielded.step(centre * (0.1 if action == "position" else 1))
        corrections += info["correction"].sum()
        np.testing.assert_allclose(bare.step(info["executed_action"])[0], observation, atol=1e-4, err_msg=str(step))
    assert corrections > 0


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_an_action_that_is_not_finite_brakes_that_drone(bad):
    env = gymnasium.make("sbc_gym/Goals-v0", drones=2, action="velocity")
    env.reset(seed=0)
    observation, reward, *_, info = env.step(np.array([bad, 0, 0, 0.1, 0, 0]))
    assert list(info["causes"]) == [Cause.INVALID, 0]
    assert np.isfinite(observation).all() and np.isfinite(reward) and not info["executed_action"][0].any()


def test_wrong_actions_name_the_drones():
    env = sbc_gym.parallel_env("swap", drones=3)
    with pytest.raises(InputError, match="call reset"):
        env.step({})
    env.reset()
    with pytest.raises(InputError, match="drone_1, drone_2"):
        env.step({"drone_0": np.zeros(3), "drone_1": np.zeros(4)})


def test_rendering_shows_the_drones_move():
    env = gymnasium.make("sbc_gym/Swap-v0", drones=2, action="velocity", render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    for _ in range(25):
        env.step(np.array([0, 0, 1.0, 0, 0, 0]))
    after = env.render()
    assert before.dtype == np.uint8 and before.shape[2] == 3
    assert (before != after).any(axis=2).sum() > 100
    assert pickle.loads(pickle.dumps(env.unwrapped)).render().shape == after.shape

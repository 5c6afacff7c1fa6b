import gymnasium
import numpy as np
import pytest

import sbc_gym
from shields import InputError

SHORT = {"drones": 2, "physics": "fast", "action": "velocity", "action_repeat": 5, "task": {"duration": 0.3}}
BLOWN_AWAY = SHORT | {"air": {"wind": [6, 0, 0]}, "shield": {"monitor": "strict"}, "task": {"duration": 3}}


class Climb(sbc_gym.Task):
    """Two teams, an added observation, and a score that is the mean height."""

    def sample(self, scenario, rng):
        starts = np.array([(-1.0, 0, 1), (0, 0, 1), (1, 0, 1)])
        return starts, starts

    def team_size(self):
        return 3

    def drone_teams(self, scenario):
        return ["red", "blue", "red"]

    def observation_terms(self, scenario, worlds):
        return {"clock": worlds.time[:, None].repeat(3, axis=1)}

    def episode_score(self, scenario, worlds):
        return worlds.position[..., 2].mean(axis=1)


CLIMB = {"task": Climb(duration=0.3), "physics": "fast", "action": "velocity", "action_repeat": 5}


def form(info):
    return {key: (np.shape(value), np.asarray(value).dtype.kind) for key, value in info.items()}


def episode(env):
    """The infos of a reset and of every step. Of PettingZoo, those of the first agent."""
    infos, over = [env.reset(seed=0)[1]], False
    while not over:
        if hasattr(env, "agents"):
            infos.append(env.step(dict.fromkeys(env.agents, np.zeros(3)))[4])
            over = not env.agents
        else:
            *_, terminated, truncated, info = env.step(np.zeros(env.action_space.shape))
            infos.append(info)
            over = np.any(terminated | truncated)
    return [info[env.possible_agents[0]] for info in infos] if hasattr(env, "agents") else infos


@pytest.mark.parametrize("info", ["all", "numeric", ["cost", "score"]])
def test_a_reset_and_every_step_report_the_same_keys(info):
    envs = [gymnasium.make("sbc_gym/Goals-v0", info=info, **SHORT)]
    envs += [gymnasium.make_vec("sbc_gym/Goals-v0", 2, info=info, **SHORT)]
    envs += [sbc_gym.parallel_env("goals", info=info, **SHORT)] * (info != "all")
    for env in envs:
        first, *rest = map(form, episode(env))
        assert rest == [first] * 3 and "cost" in first
        assert all(kind in "bif" for _, kind in first.values()) == (info != "all")


def test_a_fault_is_a_text_and_a_number():
    for env in (sbc_gym.parallel_env("goals", **BLOWN_AWAY), gymnasium.make("sbc_gym/Goals-v0", **BLOWN_AWAY)):
        _, first, *_, last = episode(env)
        assert (first["fault"], first["faulted"], last["faulted"]) == ("", False, True)
        assert type(last["fault"]) is str and "braked" in last["fault"]


def test_pettingzoos_last_step_survives_a_merge_with_the_next_reset():
    env = sbc_gym.parallel_env("goals", **SHORT)
    last = episode(env)[-1]
    assert last["TimeLimit.truncated"] is True and not last.keys() & env.reset()[1]["drone_0"].keys()


def test_the_vector_reports_each_drones_reward():
    vector, alone = gymnasium.make_vec("sbc_gym/Goals-v0", 2, **SHORT), sbc_gym.parallel_env("goals", **SHORT)
    vector.reset(seed=0), alone.reset(seed=1)
    actions = np.random.default_rng(0).uniform(-1, 1, (2, 2, 3))
    _, reward, *_, info = vector.step(actions)
    assert info["rewards"][1].tolist() == list(alone.step(dict(zip(alone.agents, actions[1], strict=True)))[1].values())
    assert info["rewards"].mean(axis=1) == pytest.approx(reward) and np.ptp(info["rewards"][1]) > 0


def test_the_step_that_resets_a_world_reports_nothing_of_it():
    env = gymnasium.make_vec("sbc_gym/Goals-v0", 2, **SHORT)
    episode(env)
    info = env.step(np.ones((2, 6)))[4]
    assert not any(column.any() for key, column in info.items() if key != "fault")


def test_a_tasks_teams_terms_and_score_reach_every_environment():
    parallel, team = sbc_gym.parallel_env(CLIMB), gymnasium.make("sbc_gym/Goals-v0", scenario=CLIMB)
    assert parallel.possible_agents == ["red_0", "blue_0", "red_1"]
    assert (parallel.observation_space("blue_0").shape, team.observation_space.shape) == ((43,), (129,))
    for env in (parallel, team, gymnasium.make_vec("sbc_gym/Goals-v0", 1, scenario=CLIMB)):
        assert np.ravel([info["score"] for info in episode(env)[1:]]) == pytest.approx([0, 0, 1], abs=0.01)
    assert parallel.state()[42::43] == pytest.approx([0.3] * 3)


def test_sb3_may_skip_the_reports_within_an_episode_but_not_the_last():
    pytest.importorskip("stable_baselines3")
    lean, full = (sbc_gym.make_vec_env(CLIMB, 2, seed=0, info=info) for info in ([], "all"))
    lean.reset(), full.reset()
    steps = [[env.step(np.ones((6, 3)))[3] for _ in range(3)] for env in (lean, full)]
    assert steps[0][:2] == [[{}] * 6] * 2 and "correction" in steps[1][0][0]
    np.testing.assert_equal(steps[0][2], steps[1][2])
    assert steps[0][2][5]["score"] > 1


def test_body_margin_is_reported_only_where_the_shield_sees_bodies():
    assert episode(sbc_gym.parallel_env("goals", **SHORT))[-1]["body_margin"] > 0
    assert "body_margin" not in episode(sbc_gym.parallel_env("goals", shield="none", **SHORT))[-1]
    with pytest.raises(InputError, match="sees no bodies"):
        sbc_gym.parallel_env("goals", shield="none", info=["body_margin"])


@pytest.mark.parametrize(("info", "words"), [("cost", "list of keys"), (True, "list of keys"), (["cots"], "'cost'")])
def test_a_wrong_choice_is_refused(info, words):
    with pytest.raises(InputError, match=words):
        sbc_gym.parallel_env("goals", info=info)


def test_a_drone_that_the_task_flies_is_no_agent_and_has_no_slot():
    pytest.importorskip("stable_baselines3")
    settings = {"physics": "fast", "action_repeat": 5, "task": {"duration": 0.2}}
    parallel, slots = sbc_gym.parallel_env("tag", **settings), sbc_gym.make_vec_env("tag", 2, seed=0, **settings)
    team = gymnasium.make("sbc_gym/Tag-v0", **settings)
    assert (parallel.possible_agents, slots.num_envs) == (["pursuer_0", "pursuer_1", "pursuer_2"], 6)
    assert sbc_gym.parallel_env("tag", task={"evader": "learned"}).possible_agents[-1] == "evader_0"
    assert np.array_equal(slots.reset()[3:], list(parallel.reset(seed=1)[0].values()))
    team.reset(seed=1)
    for actions in np.random.default_rng(0).uniform(-1, 1, (2, 6, 3)):
        seen, earned, *_ = parallel.step(dict(zip(parallel.agents, actions[3:], strict=True)))
        _, rewards, _, infos = slots.step(actions)
        assert rewards[3:] == pytest.approx(list(earned.values()))
        assert team.step(np.vstack([actions[3:], np.ones(3)]))[1] == pytest.approx(rewards[3:].mean())
    assert np.array_equal([info["terminal_observation"] for info in infos[3:]], list(seen.values()))

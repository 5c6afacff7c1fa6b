"""Seeds, copies and the options of `reset`, in every kind of environment."""

import pickle
import warnings

import gymnasium
import numpy as np
import pytest

import sbc_gym
from shields import InputError

SETTINGS = {"drones": 2, "physics": "fast"}
STARTS, GOALS = np.array([(0.0, 0, 1), (1, 0, 1)]), np.array([(0.0, 1, 1), (1, 0, 1.5)])
KINDS = ["parallel", "team", "vector", "sb3"]


def make(kind, **settings):
    settings = SETTINGS | settings
    if kind == "parallel":
        return sbc_gym.parallel_env("goals", **settings)
    if kind == "team":
        return gymnasium.make("sbc_gym/Goals-v0", **settings).unwrapped
    if kind == "vector":
        return gymnasium.make_vec("sbc_gym/Goals-v0", 2, **settings)
    pytest.importorskip("stable_baselines3")
    return sbc_gym.make_vec_env("goals", 2, **settings)


def reset(env, seed=None, options=None):
    """The observations, as (worlds, drones, features)."""
    if hasattr(env, "set_options"):
        if seed is not None:
            env.seed(seed)
        env.set_options(options)
        observations = env.reset()
    else:
        observations = env.reset(seed=seed, options=options)[0]
    return np.reshape(list(observations.values()) if isinstance(observations, dict) else observations, (-1, 2, 42))


def places(observations):
    """The starts, in the default arena, and the offsets of the goals."""
    return observations[..., 3:6] * (2, 2, 0.9) + (0, 0, 1.1), observations[..., :3]


def copy(env):
    return pickle.loads(pickle.dumps(env))


@pytest.mark.parametrize("kind", KINDS)
def test_starts_and_goals_replace_the_tasks_for_one_episode(kind):
    env = make(kind, arena={"low": (-2, -2, 0.2), "high": (2, 2, 2)})
    starts, offsets = places(reset(env, 0, {"starts": STARTS.tolist(), "goals": GOALS}))
    assert np.allclose(starts, STARTS, atol=1e-5) and np.allclose(offsets, GOALS - STARTS, atol=1e-5)
    assert not np.allclose(places(reset(env))[0], STARTS, atol=0.01)
    own = places(reset(env, 0))[0]
    assert np.array_equal(places(reset(env, 0, {"goals": GOALS}))[0], own)


def test_each_world_may_have_its_own_starts_and_a_mask_spares_the_rest():
    env = make("vector", arena={"low": (-2, -2, 0.2), "high": (2, 2, 2)})
    before = reset(env, 0)
    after = reset(env, options={"starts": [GOALS, STARTS], "reset_mask": np.array([False, True])})
    assert np.array_equal(after[0], before[0]) and np.allclose(places(after)[0][1], STARTS, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"starts": STARTS[:1]}, r"'starts' must have shape \(2, 3\)"),
        ({"goals": GOALS * np.nan}, "'goals' must be finite"),
        ({"goals": "home"}, "array of numbers"),
        ({"starts": [(0, 0, 1), (0.1, 0, 1)]}, "unsafe start"),
        ([("starts", STARTS)], "must be a mapping"),
    ],
)
def test_bad_options_are_refused_and_the_environment_still_works(kind, options, words):
    env = make(kind)
    with pytest.raises(InputError, match=words):
        reset(env, 0, options)
    assert np.array_equal(reset(env, 1), reset(make(kind), 1))


@pytest.mark.parametrize("kind", KINDS)
def test_an_unknown_option_is_named(kind):
    with pytest.warns(UserWarning, match="ignores the unknown option 'start'. Did you mean 'starts'"):
        reset(make(kind), 0, {"start": STARTS})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("used", [False, True])
def test_copies_of_an_unseeded_environment_draw_their_own_episodes(kind, used):
    env = make(kind)
    if used:
        reset(env)
    with warnings.catch_warnings(action="error"):
        assert len({reset(each).tobytes() for each in (copy(env), copy(env), env)}) == 3


@pytest.mark.parametrize("kind", KINDS)
def test_copies_of_a_seeded_environment_repeat_it_and_the_second_says_so(kind):
    env = make(kind)
    reset(env, 4)
    first, second, reseeded = copy(env), copy(env), copy(env)
    with warnings.catch_warnings(action="error"):
        expected = reset(env)
        assert np.array_equal(reset(first), expected) and not np.array_equal(reset(reseeded, 5), expected)
    with pytest.warns(UserWarning, match="copies of a seeded environment"):
        assert np.array_equal(reset(second), expected)


def test_a_generator_given_to_gymnasium_counts_as_a_seed():
    env = make("team")
    env.np_random = np.random.default_rng(3)
    assert np.array_equal(reset(copy(env)), reset(env))


@pytest.mark.parametrize("kind", KINDS)
def test_an_unknown_keyword_is_a_type_error_that_says_what_was_meant(kind):
    with pytest.raises(TypeError, match=r"unexpected keyword argument 'phisics'.*physics") as caught:
        make(kind, phisics="fast")
    assert isinstance(caught.value, InputError)

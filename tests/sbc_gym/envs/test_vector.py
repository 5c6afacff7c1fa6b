import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import sbc_gym  # noqa: F401
from shields import InputError

ROUGH = {"mass": [0.95, 1.05], "gusts": 0.1, "velocity_noise": 0.01, "delay": [0, 0.02]}
CROWDED = {"drones": 8, "action": "velocity", "task": {"duration": 1.5}, "randomize": ROUGH}


def fly(env, seed, steps=170):
    """Everyone heads for the middle, across two automatic resets."""
    observation, record = env.reset(seed=seed)[0], []
    for _ in range(steps):
        action = -2 * observation.reshape(env.num_envs, 8, -1)[..., 3:6]
        observation, reward, terminated, truncated, _ = env.step(action.reshape(env.num_envs, -1))
        record.append(np.column_stack([observation, reward, terminated, truncated]))
    env.close()
    return np.array(record)


@pytest.mark.parametrize("physics", ["fast", "pybullet"])
def test_a_world_depends_on_neither_its_batch_nor_the_workers(physics):
    def make(worlds, workers):
        return gymnasium.make_vec("sbc_gym/Goals-v0", worlds, physics=physics, workers=workers, **CROWDED)

    batch = fly(make(3, 1), 10)
    assert batch[..., -1].sum() == 6
    np.testing.assert_array_equal(fly(make(3, 2), 10), batch)
    np.testing.assert_array_equal(fly(make(1, 1), 12)[:, 0], batch[:, 2])


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_it_matches_gymnasiums_own_vector_of_single_environments(mode):
    settings = CROWDED | {"physics": "fast"}
    native = gymnasium.make_vec("sbc_gym/Goals-v0", 2, autoreset_mode=mode, **settings)
    synced = gymnasium.make_vec("sbc_gym/Goals-v0", 2, "sync", {"autoreset_mode": mode}, **settings)
    np.testing.assert_array_equal(fly(native, 3), fly(synced, 3))


def test_a_mask_resets_only_its_worlds():
    env = gymnasium.make_vec("sbc_gym/Goals-v0", 3, physics="fast")
    before, _ = env.reset(seed=0)
    after, _ = env.reset(seed=[None, 2, None], options={"reset_mask": np.array([False, True, False])})
    np.testing.assert_array_equal(after, before[[0, 2, 2]])


def test_without_autoreset_a_finished_world_must_be_reset():
    env = gymnasium.make_vec("sbc_gym/Goals-v0", 2, physics="fast", task={"duration": 0.02}, autoreset_mode="Disabled")
    env.reset(seed=0)
    assert env.step(np.zeros((2, 12)))[3].all()
    with pytest.raises(InputError, match="reset_mask"):
        env.step(np.zeros((2, 12)))

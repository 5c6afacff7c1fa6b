import pickle

import numpy as np
import pytest

from sbc_gym.physics import fast
from sbc_gym.physics.backend import World
from sbc_gym.physics.lanes import LANES
from sbc_gym.physics.selection import make_backend
from sbc_gym.physics.settings import Randomize, Sensing
from sbc_gym.physics.state import FLOOR, MOVER, NOTHING, OBSTACLE
from shields import Sphere, at_rest

ROUGH = World(
    randomize=Randomize(
        mass=(0.9, 1.1), gusts=(0, 1), turbulence=(0, 1), delay=(0, 0.05), position_noise=0.001, center_of_mass=0.001
    ),
    obstacles=[Sphere(center=(0.5, 0.5, 0.5), radius=0.1)],
    sensing=Sensing(kind="mocap", age=0.026),
    movers=[(0.1, 0.0)],
)
WORLDS = 2 * LANES + 3


def fly(seeds, physics="fast", world=ROUGH, low=0.0, copied=False):
    """The records (periods, worlds, drones) of unshielded teams that cross a small room."""
    backend = make_backend(physics, world, len(seeds), 4, workers=1)
    starts, goals = np.stack([np.random.default_rng(seed).uniform(low, low + 0.7, (2, 4, 3)) for seed in seeds], axis=1)
    backend.reset_worlds(range(len(seeds)), starts, [np.random.default_rng(seed) for seed in seeds])
    backend.movers[..., :3], setpoints, records = 0.2, np.zeros((len(seeds), 4, 12)), []
    for period in range(60):
        setpoints[..., :3] = starts + (goals - starts) * period / 60
        backend.step(setpoints, at_rest(setpoints[..., :3]), np.zeros_like(starts))
        records.append(backend.drones.copy())
        backend = pickle.loads(pickle.dumps(backend)) if copied else backend
    return np.array(records)


@pytest.fixture(scope="module")
def batch():
    return fly(range(WORLDS))


def test_a_world_flies_the_same_alone_as_in_any_lane_of_a_batch(batch):
    touching = set(batch["touching"].ravel().tolist())
    assert {NOTHING, FLOOR, OBSTACLE, MOVER} <= touching and max(touching) > 0 and batch["downwash"].max() > 0.01
    for seed in range(WORLDS):
        assert fly([seed]).tobytes() == batch[:, seed].tobytes()


def test_scalar_code_gives_the_bits_of_vector_code(batch, monkeypatch):
    monkeypatch.setattr(fast, "LARGE_TEAM", 1)
    for seed in range(0, WORLDS - 1, 2):
        assert fly([seed, seed + 1]).tobytes() == batch[:, seed : seed + 2].tobytes()


def test_a_copy_carries_on_where_the_backend_was(batch):
    assert fly([0], copied=True).tobytes() == batch[:, 0].tobytes()


def test_pybullet_flies_the_same_filter_noise_and_air():
    ours, bullets = (fly(range(4), physics, low=2) for physics in ("fast", "pybullet"))
    apart = np.logical_and.accumulate(ours["separation"].min(axis=-1) > 0.14)
    ours, bullets = ours[apart], bullets[apart]
    assert len(ours) > 30 and np.abs(ours["position_error"]).max() > 0.005
    for name in ("position", "position_error"):
        np.testing.assert_allclose(ours[name], bullets[name], atol=1e-4)

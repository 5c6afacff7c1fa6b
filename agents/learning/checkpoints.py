"""SB3 zips: anyone's, and checkpoints, which are SB3 zips with one more member. Loading either runs its pickles."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from agents.learning.card import KEY, Card, Learned, check_file, read_card, read_stored
from agents.learning.network import Network
from agents.system.atomic import atomic
from shields.common import InputError

FORMAT = 1
MEMBER = "sbc_gym.json"


@dataclass(frozen=True)
class Extras:
    """What a checkpoint holds beyond SB3's own members."""

    observations: RunningMeanStd
    returns: RunningMeanStd
    history: list[dict[str, Any]]
    """One entry for each round so far."""


def write_checkpoint(model: BaseAlgorithm, env: VecNormalize, history: list[dict[str, Any]], path: Path) -> None:
    """One file, replaced in one step, so that weights and normalisation always belong together."""
    moments = {"observations": env.obs_rms, "returns": env.ret_rms}
    plain = {
        name: {key: np.asarray(value).tolist() for key, value in vars(each).items()} for name, each in moments.items()
    }
    content = io.BytesIO()
    model.save(content, exclude=["_last_obs", "_last_original_obs", "ep_info_buffer", "ep_success_buffer"])
    with zipfile.ZipFile(content, "a") as archive:
        archive.writestr(MEMBER, json.dumps({"format": FORMAT, **plain, "history": history}))
    with atomic(path) as scratch:
        scratch.write_bytes(content.getvalue())


def read_extras(path: Path) -> Extras | None:
    """None for a zip that is not a checkpoint. This runs no pickle."""
    check_file(path)
    with reading(path), zipfile.ZipFile(path) as archive:
        if MEMBER not in archive.namelist():
            return None
        data = read_stored(archive.read(MEMBER), path, FORMAT)
        return Extras(_moments(data["observations"]), _moments(data["returns"]), list(data["history"]))


def read_network(path: Path) -> tuple[Network, Card | None]:
    """The policy of any SB3 algorithm, and the card that `make_vec_env` left on its observation space."""
    extras = read_extras(path)
    with reading(path):
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        if not data or "policy" not in parameters:
            raise ValueError("it holds no policy")
        space, noise = data["observation_space"], {"use_sde": True} if data.get("use_sde") else {}
        policy = data["policy_class"](space, data["action_space"], lambda _: 0.0, **data["policy_kwargs"] | noise)
        policy.load_state_dict(parameters["policy"])
        (features,), (_,) = space.shape, policy.action_space.shape
    card = read_card(getattr(space, KEY), path) if hasattr(space, KEY) else None
    if extras:
        return Network.behind(policy, extras.observations), card
    raw, seen = data.get("_last_original_obs"), data.get("_last_obs")
    # Only VecNormalize makes these differ, but for off-policy algorithms, where they are also a step apart.
    if "buffer_size" not in data and raw is not None and seen is not None and not np.array_equal(raw, seen):
        raise InputError(
            f"{path} was trained behind VecNormalize, whose statistics are not in the zip. "
            "Apply them in a function and pass that as module:callable"
        )
    return Network(policy, np.zeros(features, np.float32), np.ones(features, np.float32)), card


def read_zip(path: Path) -> Learned:
    """The policy in an SB3 zip, ready to fly. An unreadable file raises `InputError`."""
    network, card = read_network(path)
    return Learned(network.act, len(network.mean), int(np.prod(network.policy.action_space.shape or ())), card)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in whatever goes wrong, since a damaged pickle can raise anything."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is not a readable stable-baselines3 file: {type(error).__name__}: {error}") from None


def _moments(data: dict[str, Any]) -> RunningMeanStd:
    moments = RunningMeanStd(float(data["count"]))
    moments.mean, moments.var = np.array(data["mean"], dtype=float), np.array(data["var"], dtype=float)
    return moments

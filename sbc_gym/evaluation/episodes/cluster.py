"""Episodes on Ray: a cluster that the user names, or a private instance on this machine's loopback."""

import logging
import os
import pickle
import secrets
import socket
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

from sbc_gym.evaluation.episodes.work import Episode, Outcome, Work
from shields.common import InputError, SbcError, require

LOCAL = "local"
_PRIVATE = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Whatever its name says, this holds on Linux too. Without it Ray swaps 127.0.0.1 for the machine's outward
    # address, which it finds by connecting a socket to a public DNS server.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
}


def on_ray(
    work: bytes, episodes: Sequence[Episode], address: str, workers: int | None
) -> Generator[tuple[Episode, Outcome]]:
    """Yield outcomes as they finish. `workers` bounds the episodes in the air; by default, the cluster's size does."""
    with _connected(address, workers) as ray:
        fly, shared = ray.remote(num_cpus=1)(_fly), ray.put(work)
        waiting, flying = list(reversed(episodes)), dict[Any, Episode]()
        while waiting or flying:
            # More tasks than cores keep the cores busy, and let a cluster that can grow see the demand.
            room = workers or 2 * max(int(ray.cluster_resources().get("CPU", 0)), 1)
            while waiting and len(flying) < room:
                episode = waiting.pop()
                flying[fly.remote(shared, episode)] = episode
            (done,), _ = ray.wait(list(flying))
            episode = flying.pop(done)
            try:
                answer = ray.get(done)
            except ray.exceptions.RayError as error:
                raise SbcError(f"Ray failed in {episode.group}, seed {episode.seed}: {error}") from None
            if isinstance(answer, SbcError):
                raise answer
            yield episode, answer


@contextmanager
def _connected(address: str, workers: int | None) -> Iterator[Any]:
    with ExitStack() as stack:
        if address == LOCAL:
            # With no token of this run's own, Ray would save one in the home folder.
            stack.enter_context(patch.dict(os.environ, _PRIVATE | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}))
        ray = require("ray", "cluster")
        if ray.is_initialized():
            yield ray
            return
        stack.callback(ray.shutdown)
        if address == LOCAL:
            # Ray reads the variable above only when first imported.
            stack.enter_context(patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False))
            # Even with no dashboard and no usage statistics, this server asks the clouds' metadata addresses where
            # it is running. Ray has no setting for that, and tasks do not need the server.
            stack.enter_context(patch("ray._private.node.Node.start_api_server"))
            ray.init(
                address=LOCAL,
                num_cpus=workers,
                num_gpus=0,
                resources={"TPU": 0},
                include_dashboard=False,
                logging_level=logging.ERROR,
                _node_ip_address="127.0.0.1",
            )
        else:
            try:
                _knock(address)
                ray.init(address=address, logging_level=logging.ERROR)
            except (OSError, ValueError, RuntimeError, ImportError) as error:
                raise InputError(f"--ray {address}: {error}") from None
        yield ray


def _knock(address: str) -> None:
    """Fail at once on an address where nothing listens. Ray would retry it for minutes."""
    place = urlsplit(address if "://" in address else f"//{address}")
    if place.port:
        socket.create_connection((place.hostname, place.port), timeout=10).close()


def _fly(work: bytes, episode: Episode) -> Outcome | SbcError:
    try:
        return _unpack(work)(episode)
    except SbcError as error:
        return error


@lru_cache(maxsize=1)
def _unpack(work: bytes) -> Work:
    fly: Work = pickle.loads(work)
    return fly

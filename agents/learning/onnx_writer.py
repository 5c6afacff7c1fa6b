"""A trained network as one ONNX file.

The graph is written layer by layer. Unlike a traced one, it is the same under every torch and names no source file.
"""

from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.sac.policies import SACPolicy
from torch import nn

from agents.learning.card import KEY, Card
from agents.learning.network import CLIP, Network
from agents.learning.onnx_reader import read_onnx
from agents.system.atomic import atomic
from shields.common import InputError, SbcError

OPSET, IR_VERSION = 17, 8
TOLERANCE = 1e-5
_ACTIVATIONS: dict[type, str] = {nn.Tanh: "Tanh", nn.ReLU: "Relu"}


def write_onnx(network: Network, card: Card, path: Path) -> None:
    """Write the file, provided that it reads back and acts as `network` does."""
    model = helper.make_model(
        _graph(network), producer_name="sbc-gym", opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION
    )
    helper.set_model_props(model, {KEY: card.model_dump_json()})
    onnx.checker.check_model(model)
    probes = (network.mean + network.scale * np.random.default_rng(0).normal(size=(256, card.features))).astype("f4")
    with atomic(path) as scratch:
        scratch.write_bytes(model.SerializeToString())
        gap = np.abs(read_onnx(scratch).act(probes) - network.act(probes)).max()
        if not gap <= TOLERANCE:
            raise SbcError(f"the ONNX policy differs from the trained one by {gap:.2g}, so {path} was not written")


def _graph(network: Network) -> onnx.GraphProto:
    steps: list[tuple[str, list]] = [("Sub", [network.mean]), ("Div", [network.scale]), ("Clip", [-CLIP, CLIP])]
    for layer in _layers(network.policy):
        if isinstance(layer, nn.Linear):
            steps.append(("Gemm", [layer.weight.detach().numpy().T, layer.bias.detach().numpy()]))
        else:
            steps.append((_ACTIVATIONS[type(layer)], []))
    steps.append(("Clip", [-1.0, 1.0]))

    names = ["observation", *(f"step_{index}" for index in range(1, len(steps))), "action"]
    nodes, constants = [], []
    for (operator, values), source, target in zip(steps, names, names[1:], strict=False):
        own = [numpy_helper.from_array(np.asarray(value, "f4"), f"{target}_{k}") for k, value in enumerate(values)]
        nodes.append(helper.make_node(operator, [source, *(constant.name for constant in own)], [target]))
        constants += own
    observation = helper.make_tensor_value_info(names[0], TensorProto.FLOAT, ["drones", len(network.mean)])
    action = helper.make_tensor_value_info(names[-1], TensorProto.FLOAT, ["drones", 3])
    return helper.make_graph(nodes, "policy", [observation], [action], constants)


def _layers(policy: BasePolicy) -> list[nn.Module]:
    if isinstance(policy, SACPolicy):
        return [*policy.actor.latent_pi, policy.actor.mu, nn.Tanh()]
    if isinstance(policy, ActorCriticPolicy):
        return [*policy.mlp_extractor.policy_net, policy.action_net]
    raise InputError(f"only the networks of PPO and SAC can be exported, not {type(policy).__name__}")

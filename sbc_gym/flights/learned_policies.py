"""Flying a learned policy in a scenario that it fits."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from agents.learning.card import Card, Learned
from agents.policies.actions import ActionPolicy, Actions
from agents.policies.interface import PolicyMaker
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD
from shields.common import InputError, require

PRETRAINED = Path(__file__).with_name("pretrained.onnx")
Act = Callable[[np.ndarray], np.ndarray]


def card_of(scenario: Scenario) -> Card:
    """The card of a policy that is trained in `scenario`."""
    return Card(
        observation=scenario.observation.model_dump(mode="json"),
        layout=scenario.observation.layout,
        action=scenario.action,
        action_repeat=scenario.action_repeat,
        period=PERIOD,
        shield=scenario.shield.model_dump(mode="json"),
        arena=scenario.walls,
    )


def load_learned(name: str, scenario: Scenario) -> PolicyMaker:
    """`pretrained`, an exported `.onnx` file or an SB3 `.zip`. One with a card keeps its own action mode and rate."""
    learned = _read(PRETRAINED if name.lower() == "pretrained" else Path(name).expanduser())
    terms = learned.card or scenario
    act = _fit_card(name, learned.act, learned.card, scenario) if learned.card else _fit_shapes(name, learned, scenario)
    actions = Actions(terms.action, scenario.shield.envelope, scenario.walls)
    return lambda plan, rng: ActionPolicy(act, actions, terms.action_repeat)


def differences(old: Any, new: Any, key: str = "") -> list[tuple[str, Any, Any]]:
    """The dotted key and both values, wherever two sets of plain settings differ."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [(key.lstrip("."), old, new)]
    return [found for name in old | new for found in differences(old.get(name), new.get(name), f"{key}.{name}")]


def _read(path: Path) -> Learned:
    if path.suffix.lower() == ".onnx":
        from agents.learning.onnx_reader import read_onnx

        return read_onnx(path)
    require("stable_baselines3", "train")
    from agents.learning.checkpoints import read_zip

    return read_zip(path)


def _fit_card(name: str, act: Act, card: Card, scenario: Scenario) -> Act:
    """Obstacles come last in an observation, and an absent one is all zeros, so two misfits can be bridged exactly.

    A policy that never saw obstacles is not shown them, and leaves them to the shield. One that did is shown empty
    slots in a scenario that has none.
    """
    slots = card.observation.get("obstacles")
    if isinstance(slots, int) and (slots == 0 or not scenario.obstacles):
        seen = scenario.observation.model_copy(update={"obstacles": slots})
        scenario = scenario.model_copy(update={"observation": seen})
    here = card_of(scenario)
    found = differences(_binding(card, card), _binding(here, card))
    if not found and list(card.layout.items()) != list(here.layout.items()):
        found = [("the observation's layout", card.layout, here.layout)]
    if found:
        lines = "; ".join(f"{key} is {ours} for the policy and {theirs} here" for key, ours, theirs in found)
        raise InputError(f"the policy {name} does not fit the scenario {scenario.name}: {lines}")
    features = card.features

    def fitted(observations: np.ndarray) -> np.ndarray:
        missing = features - observations.shape[1]
        return act(np.pad(observations, ((0, 0), (0, missing))) if missing > 0 else observations[:, :features])

    return fitted


def _binding(card: Card, policy: Card) -> dict[str, Any]:
    """The settings that give a policy's numbers their meaning. Position actions span the arena."""
    shield = {key: card.shield.get(key) for key in ("envelope", "region")}
    arena = card.arena.model_dump(mode="json") if policy.action == "position" else None
    return {"observation": card.observation, "shield": shield, "period": card.period, "arena": arena}


def _fit_shapes(name: str, learned: Learned, scenario: Scenario) -> Act:
    """Without a card only sizes can be checked: those of one drone, or of the team as one agent."""
    size, drones, shape = scenario.observation.size, scenario.drones, (learned.features, learned.outputs)
    if shape == (size, 3):
        return learned.act
    if shape == (size * drones, 3 * drones):
        return lambda observations: learned.act(observations.reshape(1, -1)).reshape(drones, 3)
    raise InputError(
        f"the policy {name} does not fit the scenario {scenario.name}: it maps {shape[0]} features to {shape[1]} "
        f"actions, and here a drone has {size} and 3, and the team of {drones} has {size * drones} and {3 * drones}"
    )

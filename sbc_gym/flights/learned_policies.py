"""Flying a learned policy in a scenario that it fits."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from agents.learning.card import Card, Learned
from agents.policies.actions import ActionPolicy, Actions
from agents.policies.interface import PolicyMaker
from sbc_gym.scenarios.scenario import Scenario
from sbc_gym.scenarios.shield_settings import Shielding
from sbc_gym.scenarios.tasks import kind_of
from shields import PERIOD, Envelope, Region
from shields.common import InputError, require

PRETRAINED = Path(__file__).with_name("pretrained") / "goals.onnx"
_SLOT = r"(obstacle|mover)_\d+"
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
    """`pretrained`, an exported `.onnx` file or an SB3 `.zip`. One with a card keeps its own action mode and rate.

    Raises:
        InputError: The file cannot be read, or the policy's numbers would mean something else in this scenario.
    """
    learned = _read(pretrained_for(scenario) if name.lower() == "pretrained" else Path(name).expanduser())
    terms, notes = learned.card or scenario, list[str]()
    if learned.card:
        act = _fit_card(name, learned.act, learned.card, scenario, notes)
    else:
        act = _fit_shapes(name, learned, scenario)
    actions = Actions(terms.action, scenario.shield.envelope, scenario.walls)
    return lambda plan, rng: ActionPolicy(act, actions, terms.action_repeat, notes)


def pretrained_for(scenario: Scenario) -> Path:
    """The shipped policy that was trained on the scenario's kind of task, or else the one for `goals`."""
    kind = kind_of(type(scenario.task))
    return next((path for path in PRETRAINED.parent.glob("*.onnx") if path.stem == kind), PRETRAINED)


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


def _fit_card(name: str, act: Act, card: Card, scenario: Scenario, notes: list[str]) -> Act:
    """`act` for this scenario's observations. What the user should know of the fit is added to `notes`.

    An absent obstacle or mover is all zeros, so some misfits can be bridged exactly. A policy that never saw obstacles,
    movers or a task's term is not shown them. One that saw obstacles or movers gets empty slots if there are none.
    """
    here = card_of(scenario)
    trained, flown = _binding(card, card), _binding(here, card)
    for kind in "obstacles", "movers":
        if not (trained["observation"][kind] and getattr(scenario, kind)):
            flown["observation"][kind] = trained["observation"][kind]
    if card.action == "velocity" and (eased := _eased(card, scenario.shield)):
        flown["shield"] |= {key: trained["shield"][key] for key in eased}
        notes.append(f"The policy flies with {' and '.join(eased.values())} than it was trained with.")
    found = differences(trained, flown)
    for part, size in card.layout.items():
        if not found and here.layout.get(part, size if re.fullmatch(_SLOT, part) else "absent") != size:
            found = [(f"the length of the observation's '{part}'", size, here.layout.get(part, "absent"))]
    if found:
        lines = "; ".join(f"{key} is {ours} for the policy and {theirs} here" for key, ours, theirs in found)
        raise InputError(f"the policy {name} does not fit the scenario {scenario.name}: {lines}")
    if unseen := [part for part in here.layout if part not in card.layout and not part.startswith("obstacle_")]:
        notes.append(f"The policy was trained without {', '.join(unseen)}, and is not shown them.")
    if list(card.layout) == list(here.layout):
        return act
    every, empty = np.arange(here.features), here.features
    pieces = [
        every[scenario.observation.part(part)] if part in here.layout else [empty] * size
        for part, size in card.layout.items()
    ]
    columns = np.concatenate(pieces)
    return lambda observations: act(np.pad(observations, ((0, 0), (0, 1)))[:, columns])


def _binding(card: Card, policy: Card) -> dict[str, Any]:
    """The settings that give a policy's numbers their meaning. Position actions span the arena."""
    shield = {key: card.shield.get(key) for key in ("envelope", "region")}
    arena = card.arena.model_dump(mode="json") if policy.action == "position" else None
    observation = card.observation | {"movers": sum(bool(re.fullmatch(r"mover_\d+", part)) for part in card.layout)}
    return {"observation": {"obstacles": 0} | observation, "shield": shield, "period": card.period, "arena": arena}


def _eased(card: Card, shield: Shielding) -> dict[str, str]:
    """The settings of `shield` that differ from the card's only by being more cautious, each with its words."""
    try:
        envelope, region = Envelope(**card.shield["envelope"]), Region(**card.shield["region"])
    except (KeyError, TypeError, ValueError):
        return {}
    eased, ours = {}, shield.region
    slower = shield.envelope.rate <= envelope.rate and np.less_equal(shield.envelope.speed, envelope.speed).all()
    if slower and shield.envelope != envelope:
        eased["envelope"] = "a gentler envelope"
    sizes = all(getattr(ours, key) >= getattr(region, key) for key in ("distance", "z_scale", "clearance"))
    if sizes and ours.shape in (region.shape, "rectangle") and ours != region:
        eased["region"] = "a wider region"
    return eased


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

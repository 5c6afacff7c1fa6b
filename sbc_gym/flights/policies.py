"""From what `--policy` names to a policy."""

from pathlib import Path

from agents.policies.actions import ActionPolicy, Actions
from agents.policies.interface import PolicyMaker
from agents.policies.scripted import GoToGoal, Ram, RandomSnap, SquareWaves
from agents.policies.tracker import Tracker
from agents.system.callables import load_callable, names_callable
from sbc_gym.flights.learned_policies import load_learned
from sbc_gym.scenarios.scenario import Scenario
from shields.common import InputError, unknown

HOSTILE = ("ram", "random", "square")
BUILT_IN = ("plan", "goal", *HOSTILE, "pretrained")


def load_policy(name: str, scenario: Scenario) -> PolicyMaker:
    """A built-in name, an exported `.onnx` file, an SB3 `.zip`, or `module:callable` from observations to actions."""
    envelope, drones, tracking = scenario.shield.envelope, scenario.drones, scenario.tracker
    scripted: dict[str, PolicyMaker] = {
        "plan": lambda plan, rng: Tracker(plan, tracking.poles, tracking.ks),
        "goal": lambda plan, rng: GoToGoal(envelope),
        "ram": lambda plan, rng: Ram(envelope),
        "random": lambda plan, rng: RandomSnap(envelope, drones, rng),
        "square": lambda plan, rng: SquareWaves(envelope, drones, rng),
    }
    if name.lower() in scripted:
        return scripted[name.lower()]
    if name.lower() == "pretrained" or Path(name).suffix.lower() in (".onnx", ".zip"):
        return load_learned(name, scenario)
    if Path(name).suffix.lower() == ".py":
        raise InputError(f"{name}: name the policy's function too, as in {name}:act")
    if name and Path(name).is_dir():
        raise InputError(f"{name} is a folder. For a training run, give the file that `sbc-gym export {name}` writes")
    if not names_callable(name):
        raise InputError(f"{unknown('policy', name, BUILT_IN)}, an .onnx or .zip file, or module:callable")
    act, actions = load_callable(name), Actions(scenario.action, envelope, scenario.walls)
    return lambda plan, rng: ActionPolicy(act, actions, scenario.action_repeat)

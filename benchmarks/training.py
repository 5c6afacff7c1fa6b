"""What the shield and its penalty do to learning, and how the shipped policy flies. Prints docs/training.md's tables.

Policies train on `fast`, with the tuned settings. They are then exported and flown in PyBullet, on goals that no
training episode had. Runs that --out already holds are continued, not repeated.
"""

import argparse
from contextlib import closing
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np

from sbc_gym.control.core import Core
from sbc_gym.flights.policies import load_policy
from sbc_gym.flights.runner import fly_episode
from sbc_gym.flights.summary import Summary
from sbc_gym.scenarios.built_in import CONFIGS
from sbc_gym.scenarios.loading import load_scenario
from sbc_gym.training.export import export_run
from sbc_gym.training.run_folder import RunFolder
from sbc_gym.training.settings import load_recipe, make_setup
from sbc_gym.training.trainer import Round, Trainer

RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "seed-0": ("Shield and penalty, seed 0", {}),
    "seed-1": ("Shield and penalty, seed 1", {"seed": 1}),
    "seed-2": ("Shield and penalty, seed 2", {"seed": 2}),
    "no-penalty": ("Shield, no penalty", {"reward": {"correction": 0.0}}),
    "no-shield": ("No shield", {"shield": "none"}),
    "snap": ("Shield and penalty, `snap` actions", {"action": "snap"}),
    "sac": ("Shield and penalty, SAC", {"algorithm": "sac"}),
}
CROWD = 16


def train(folder: RunFolder, steps: int | None, algorithm: str = "ppo", **settings: Any) -> Round:
    recipe = load_recipe(algorithm)
    setup = make_setup("goals", recipe.model_copy(update={"steps": steps or recipe.steps}), **settings)
    if folder.settings.is_file():
        setup.check_continues(folder.read(), folder.path)
    folder.path.mkdir(parents=True, exist_ok=True)
    folder.write(setup.settings())
    trainer = Trainer(setup, folder)
    trainer.train()
    return trainer.history[-1]


def fly(policy: str, episodes: int, scenario: str = "goals", **settings: Any) -> list[Summary]:
    loaded = load_scenario(scenario, physics="pybullet", **settings)
    make_policy = load_policy(policy, loaded)
    with closing(Core(loaded)) as core:
        return [fly_episode(core, make_policy, seed).summary for seed in range(episodes)]


def success(flights: list[Summary]) -> str:
    return f"{100 * mean(flight.arrived / flight.drones for flight in flights):.1f} %"


def touched(flights: list[Summary]) -> int:
    return sum(flight.contacts > 0 for flight in flights)


def corrected_seconds(flights: list[Summary]) -> list[float]:
    return [flight.correction_rate * flight.duration for flight in flights]


def flown(flights: list[Summary]) -> list[object]:
    """Success, median time until the whole team has arrived, correction rate and contacts."""
    arrival = np.median([np.inf if flight.arrival_time is None else flight.arrival_time for flight in flights])
    rate = sum(corrected_seconds(flights)) / sum(flight.duration for flight in flights)
    return [success(flights), f"{arrival:.1f} s" if arrival < np.inf else "–", f"{100 * rate:.1f} %", touched(flights)]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")


def compare(out: Path, episodes: int, steps: int | None) -> None:
    def judge(policy: str) -> list[object]:
        return [*flown(fly(policy, episodes)), touched(fly(policy, episodes, shield="none"))]

    flying = "Success", "Arrival", "Corrected", "Contacts", "Contacts, shield removed"
    heading("Training", "CPU, wall", "Contacts in training", *flying)
    for name, (label, settings) in RUNS.items():
        last = train(RunFolder(out / name), steps, **settings)
        policy = export_run(out / name, None, overwrite=True)
        spent, contacts = "{cpu_seconds:.0f} s, {seconds:.0f} s", "{contacts:,} of {episodes:,}"
        row(label, spent.format(**last), contacts.format(**last), *judge(str(policy)))
    row("Scripted go-to-goal", "–", "–", *judge("goal"))


def shipped(episodes: int) -> None:
    randomize = load_recipe(config=CONFIGS / "training" / "pretrained.yaml").scenario["randomize"]
    cases: dict[str, dict[str, Any]] = {
        "`goals`, 4 drones": {},
        "`goals`, 4 drones, randomised": {"randomize": randomize},
        f"`goals`, {CROWD} drones": {"drones": CROWD},
        f"`swap`, {CROWD} drones": {"scenario": "swap", "drones": CROWD},
        "`forest`, 8 drones": {"scenario": "forest"},
    }
    heading("`pretrained` in", "Success", "Arrival", "Corrected", "Contacts", "Aborted")
    for label, settings in cases.items():
        flights = fly("pretrained", episodes, **settings)
        row(label, *flown(flights), sum(flight.aborted for flight in flights))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs", "training-benchmark"), help="where the runs are kept")
    parser.add_argument("--episodes", type=int, default=100, help="flights for each figure")
    parser.add_argument("--steps", type=int, help="of each run, in place of the tuned number")
    parser.add_argument("--only", choices=("compare", "shipped"), help="print one of the two tables")
    arguments = parser.parse_args()
    if arguments.only != "shipped":
        compare(arguments.out, arguments.episodes, arguments.steps)
        print()
    if arguments.only != "compare":
        shipped(arguments.episodes)


if __name__ == "__main__":
    main()

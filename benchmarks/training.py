"""Whether learning beats the scripts, and what the shield does for it. Prints the table of docs/tasks.md.

Each run is `sbc-gym train TASK --seed S`. Its export is flown in PyBullet from the seeds 0, 1, ..., which no training
episode has. Runs and flights that --out already holds are continued or read, not repeated.
"""

import argparse
import json
from contextlib import closing
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from agents.policies.interface import PolicyMaker
from sbc_gym.control.core import Core
from sbc_gym.flights.policies import load_policy
from sbc_gym.physics.state import NOTHING
from sbc_gym.scenarios.loading import load_scenario
from sbc_gym.training.export import export_run
from sbc_gym.training.run_folder import RunFolder
from sbc_gym.training.settings import load_recipe, make_setup

EPISODES = {"doorway": 100, "tag": 400, "cover": 300, "traffic": 200, "goals": 100}
"""For each task, the flights that judge a policy. The more a task's score varies, the more it takes."""
FEWER = 50
"""Flights for a figure with the shield removed."""
BATCH = 10
"""Episodes flown at once. A world of PyBullet takes about 30 MB."""
CENTRAL = {"doorway": "navigate", "cover": "goal"}
"""Policies that plan centrally, from more than a drone observes."""


def train(task: str, folder: RunFolder, steps: int | None, **settings: Any) -> dict[str, Any]:
    """Finish a run, and return the figures of its last round."""
    from sbc_gym.training.trainer import Trainer

    recipe = load_recipe(scenario=load_scenario(task))
    setup = make_setup(task, recipe.model_copy(update={"steps": steps or recipe.steps}), **settings)
    if folder.settings.is_file():
        setup.check_continues(folder.read(), folder.path)
    folder.path.mkdir(parents=True, exist_ok=True)
    folder.write(setup.settings())
    trainer = Trainer(setup, folder)
    trainer.train()
    return trainer.history[-1]


def fly(task: str, policy: str, episodes: int, **settings: Any) -> dict[str, list]:
    """Each episode's `score`, and whether it had a `contact`, which ends it. Episode `k` has the seed `k`."""
    scenario = load_scenario(task, physics="pybullet", **settings)
    make_policy = load_policy(policy, scenario)
    with closing(Core(scenario, min(episodes, BATCH), workers=1)) as core:
        batches = [fly_batch(core, make_policy, seed) for seed in range(0, episodes, core.worlds)]
    scores, contacts = (np.concatenate(each)[:episodes].tolist() for each in zip(*batches, strict=True))
    return {"score": scores, "contact": contacts}


def fly_batch(core: Core, make_policy: PolicyMaker, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The scores and contacts (worlds,) of one episode in each world, from the seeds that count up from `seed`."""
    core.seed(seed)
    core.reset()
    scenario, flying = core.scenario, np.ones(core.worlds, dtype=bool)
    scores, contacts = np.zeros(core.worlds), ~flying
    plans = [scenario.task.plan(scenario, *places) for places in zip(core.reference[:, :, 0], core.goals, strict=True)]
    policies = [make_policy(plan, rng.spawn(1)[0]) for plan, rng in zip(plans, core.rngs, strict=True)]
    while flying.any():
        snap, observe = np.zeros_like(core.goals), cache(core.observe)
        for w in np.flatnonzero(flying):
            snap[w] = policies[w](replace(core.view(w), observe=lambda w=w, observe=observe: observe()[w]))
        core.tick(snap)
        contacts |= flying & (core.bodies["touching"] != NOTHING).any(axis=1)
        if (ended := flying & (contacts | core.over | core.task.ends(core.now()))).any():
            scores[ended], flying = core.scores()[ended], flying & ~ended
    return scores, contacts


def kept(path: Path, task: str, policy: str, episodes: int, **settings: Any) -> dict[str, list]:
    """What `fly` gives, read from `path` if that is newer than the policy's checkpoint and has as many episodes."""
    best = RunFolder(Path(policy).parent).best
    fresh = path.is_file() and not (best.is_file() and best.stat().st_mtime > path.stat().st_mtime)
    if not (fresh and len(json.loads(path.read_text())["score"]) == episodes):
        path.write_text(json.dumps(fly(task, policy, episodes, **settings)))
    return json.loads(path.read_text())


def interval(values: Any, sign: str = "") -> str:
    """A mean, and the half-width of Student's 95 % interval."""
    half = stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(len(values))
    return f"{np.mean(values):{sign}.3f} ± {half:.3f}"


def row(*cells: object) -> None:
    """Print a row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def compare(task: str, arguments: argparse.Namespace) -> None:
    """Print a task's rows: the script, each seed's policy, one that learned with no shield, and a central one."""
    out, episodes = arguments.out, arguments.episodes or EPISODES[task]
    scripted = kept(out / f"{task}-scripted.json", task, "scripted", episodes)

    def judge(name: str, policy: str, bare: bool) -> list[object]:
        flown = kept(out / f"{task}-{name}.json", task, policy, episodes)
        gain = "" if policy == "scripted" else interval(np.subtract(flown["score"], scripted["score"]), "+")
        cells = [interval(flown["score"]), gain, sum(flown["contact"])]
        if not bare:
            return [*cells, ""]
        unshielded = kept(out / f"{task}-{name}-bare.json", task, policy, min(episodes, FEWER), shield="none")
        return [*cells, f"{np.mean(unshielded['score']):.3f}, {sum(unshielded['contact'])}"]

    row(f"`{task}`", "`scripted`", "", "", *judge("scripted", "scripted", True))
    runs: dict[str, dict[str, Any]] = {f"seed {seed}": {"seed": seed} for seed in arguments.seeds}
    for label, settings in (runs | ({} if arguments.shielded_only else {"no shield": {"shield": "none"}})).items():
        folder = RunFolder(out / f"{task}-{label.replace(' ', '-')}")
        last = train(task, folder, arguments.steps, **settings)
        policy = str(export_run(folder.path, None, overwrite=True))
        learning = f"{last['cpu_seconds']:.0f} s", "{contacts:,} of {episodes:,}".format(**last)
        row("", label, *learning, *judge(label.replace(" ", "-"), policy, label in ("seed 0", "no shield")))
    if task in CENTRAL:
        row("", f"central: `{CENTRAL[task]}`", "", "", *judge("ceiling", CENTRAL[task], False))


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs", "training-benchmark"), help="where the runs are kept")
    parser.add_argument("--episodes", type=int, help="flights for each figure, in place of the task's own number")
    parser.add_argument("--steps", type=int, help="of each run, in place of the tuned number")
    parser.add_argument("--seeds", type=int, nargs="*", default=[0, 1, 2], help="of the training runs")
    parser.add_argument("--only", nargs="+", choices=EPISODES, default=list(EPISODES), help="the tasks")
    parser.add_argument("--shielded-only", action="store_true", help="skip the run that learns with no shield")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    columns = "Task", "Policy", "CPU", "Contacts while learning", "Score", "Gain", "Contacts", "Shield removed"
    row(*columns)
    print("|---" * len(columns) + "|")
    for task in arguments.only:
        compare(task, arguments)


if __name__ == "__main__":
    main()

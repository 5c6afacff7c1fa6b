"""`sbc-gym train`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from sbc_gym.cli import options
from sbc_gym.cli.console import console, errors, progress_bar
from sbc_gym.files.output_folders import check_free, make_folder
from shields.common import InputError, require

if TYPE_CHECKING:
    from sbc_gym.training.trainer import Trainer

INTERRUPTED = 130
SCENARIO_HELP = "A built-in scenario's name or a YAML file. With --resume, a run's folder will do."


def train(
    scenario: Annotated[str | None, Argument(metavar="SCENARIO", help=SCENARIO_HELP)] = None,
    algorithm: Annotated[str | None, Option(metavar="NAME", help="ppo, the default, or sac.")] = None,
    config: Annotated[Path | None, Option(metavar="FILE", help="Changes to the tuned settings.")] = None,
    steps: Annotated[int | None, Option(min=1, max=10**12, help="Actions of single drones to learn from.")] = None,
    penalty: Annotated[float | None, Option(min=0, help="Weight of the penalty on the shield's correction.")] = None,
    action: Annotated[str | None, Option(metavar="MODE", help="velocity, the default, snap or position.")] = None,
    action_repeat: Annotated[int | None, Option(help="Periods of 20 ms for which an action is held.")] = None,
    shield: options.ShieldKind = None,
    envelope: options.EnvelopeName = None,
    physics: options.Physics = None,
    sensing: options.Sensing = None,
    drones: options.Drones = None,
    seed: Annotated[int | None, Option(min=0, help="The same seed repeats the run. 0 by default.")] = None,
    out: options.Out = None,
    resume: Annotated[bool, Option("--resume", help="Continue the run in --out, or the latest under runs/.")] = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Train one policy for every drone, inside the shield."""
    from sbc_gym.scenarios.loading import load_scenario
    from sbc_gym.training.export import is_run
    from sbc_gym.training.run_folder import RunFolder
    from sbc_gym.training.settings import SOLVER, load_recipe, make_setup, stored_recipe

    if resume and overwrite:
        raise InputError("--resume continues a run and --overwrite replaces it: pass one of them")
    if scenario and resume and not out and is_run(Path(scenario)):
        out, scenario = Path(scenario), None
    if resume:
        out = out or _latest_run()
    elif scenario is None:
        raise InputError("name a scenario to train on, as in: sbc-gym train goals")
    elif out and is_run(out) and not overwrite:
        raise InputError(f"{out} holds a run. Continue it with --resume, choose another --out, or pass --overwrite")
    # A run that was killed before it wrote anything begins again.
    stored = RunFolder(out).read() if out and resume and (is_run(out) or not scenario) else {}
    check_free(out, overwrite or bool(stored))

    source, before = scenario or stored["scenario"], stored_recipe(stored) if stored else None
    recipe = load_recipe(algorithm, config, load_scenario(source, drones=drones), before)
    recipe = recipe.model_copy(update={"steps": steps or (before or recipe).steps})
    changes: dict[str, Any] = {
        "shield": {key: value for key, value in (("kind", shield), ("envelope", envelope)) if value} or None,
        "reward": None if penalty is None else {"correction": penalty},
        "sensing": {"kind": sensing} if sensing else None,
    }
    changes |= {"action": action, "action_repeat": action_repeat, "physics": physics, "drones": drones}
    seed = stored.get("seed", 0) if seed is None else seed
    solver = load_scenario(stored["scenario"]).shield.solver if stored else SOLVER
    setup = make_setup(source, recipe, seed, str(solver), **changes)
    if out and stored:
        setup.check_continues(stored, out)
    setup.check_starts()
    for module in ("stable_baselines3", "tensorboard"):
        require(module, "train")

    folder = RunFolder(make_folder(out, f"{setup.scenario.name}-{recipe.algorithm}", overwrite=True))
    if not stored:
        folder.clear()
    folder.write(setup.settings())
    name = shlex.quote(str(folder.path))
    try:
        from sbc_gym.training.trainer import Trainer

        trainer = Trainer(setup, folder)
        _train(trainer)
    except KeyboardInterrupt:
        errors.print(f"Interrupted. To continue from the last checkpoint: sbc-gym train {name} --resume")
        raise Exit(INTERRUPTED) from None
    safe = _show(trainer)
    console.print(f"Wrote {folder.path}\nExport the best policy with: sbc-gym export {name}", soft_wrap=True)
    raise Exit(0 if safe else 1)


def _latest_run() -> Path:
    from sbc_gym.training.run_folder import RunFolder

    runs = [path for path in Path("runs").glob("*") if RunFolder(path).settings.is_file()]
    if not runs:
        raise InputError("there is no training run under runs/ to resume. Name its folder with --out")
    return max(runs, key=lambda path: RunFolder(path).settings.stat().st_mtime)


def _train(trainer: "Trainer") -> None:
    """A bar on a terminal, and a line for each round in a log."""
    scenario, recipe, shown = trainer.setup.scenario, trainer.setup.recipe, len(trainer.history)
    acting = f"{scenario.action} actions at {50 / scenario.action_repeat:.3g} Hz"
    terms = f"{scenario.drones} drones, {recipe.algorithm}, {acting}, shield {scenario.shield.kind}, {scenario.physics}"
    terms += "" if scenario.sensing.kind == "exact" else f", sensing {scenario.sensing.kind}"
    console.print(f"{scenario.name}: {terms}", style="bold", soft_wrap=True)
    if trainer.steps:
        errors.print(f"Resuming {trainer.folder.path} at {trainer.steps:,} of {recipe.steps:,} steps.")
    with progress_bar() as bar:
        task = bar.add_task("Training", total=recipe.steps, completed=trainer.steps)

        def watch() -> None:
            nonlocal shown
            bar.update(task, completed=trainer.steps)
            if len(trainer.history) > shown:
                shown, line = len(trainer.history), _describe(trainer)
                bar.update(task, description=line)
                if bar.disable:
                    errors.print(f"{trainer.steps:>10,} steps  {line}")

        trainer.train(watch)


def _describe(trainer: "Trainer") -> str:
    result = "score {score:.3f}" if trainer.setup.judged_by == "score" else "success {success:.0%}"
    line = f"return {{return:.2f}}  {result}  corrected {{correction_rate:.0%}}  contacts {{contacts}}"
    return line.format(**trainer.history[-1])


def _show(trainer: "Trainer") -> bool:
    """Print how the run went, and return whether all of training was safe."""
    scenario, last, best = trainer.setup.scenario, trainer.history[-1], trainer.best or trainer.history[-1]
    result = f"success {best['success']:.1%}"
    if trainer.setup.judged_by == "score":
        result = f"score {best['score']:.3f} ({scenario.task.score_name})"
    console.print(f"Best policy, at {best['steps']:,} steps: return {best['return']:.2f}, {result}.", soft_wrap=True)
    unsafe = bool(last["contacts"] or last["breaches"] or last["faults"])
    console.print(
        "{steps:,} steps in {seconds:.0f} s. Of {episodes:,} episodes, {contacts:,} had a contact, {breaches:,} broke "
        "a safe distance and {faults:,} were aborted.".format(**last),
        style="bold red" if unsafe else "bold green",
        soft_wrap=True,
    )
    return not unsafe

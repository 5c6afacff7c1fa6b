"""A run's best policy as one ONNX file."""

from pathlib import Path

from sbc_gym.training.run_folder import RunFolder
from shields.common import InputError, require

NAME = "policy.onnx"


def is_run(path: Path) -> bool:
    """Whether `path` is a training run's folder."""
    return RunFolder(path).settings.is_file()


def export_run(run: Path, out: Path | None, overwrite: bool) -> Path:
    """Write a run's best policy, and return the file. `out` is its name or its folder, by default the run's own."""
    folder, out = RunFolder(run), out or run
    target = out if out.suffix.lower() == ".onnx" and not out.is_dir() else out / NAME
    settings = folder.read()
    if not folder.best.is_file():
        raise InputError(f"{run} has no policy yet. Continue it with: sbc-gym train {run} --resume")
    if target.parent.is_file():
        raise InputError(f"{target.parent} is a file; --out needs a folder, or a name that ends in .onnx")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists. Choose another --out, or pass --overwrite")
    for module in ("stable_baselines3", "onnx"):
        require(module, "train")
    from agents.learning.checkpoints import read_extras, read_network
    from agents.learning.onnx_writer import write_onnx

    extras, (network, card) = read_extras(folder.best), read_network(folder.best)
    if not (card and extras and extras.history):
        raise InputError(f"{folder.best} was not written by sbc-gym train")
    # The rest of the scenario stays behind, since it may name the user's files.
    scenario = {key: settings["scenario"].get(key) for key in ("team", "physics", "sensing", "randomize", "reward")}
    origin = {"seed": settings["seed"], "steps": extras.history[-1]["steps"], "recipe": settings["recipe"]}
    origin["recipe"]["scenario"] = scenario
    target.parent.mkdir(parents=True, exist_ok=True)
    write_onnx(network, card.model_copy(update={"origin": origin}), target)
    return target

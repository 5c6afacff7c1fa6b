import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sbc_gym
from agents.learning.onnx_reader import read_onnx
from sbc_gym.cli import main
from sbc_gym.training.run_folder import RunFolder

pytest.importorskip("stable_baselines3")
from agents.learning.checkpoints import read_extras, read_network

SAMPLES = Path(__file__).parents[1] / "training" / "samples"
TINY = """
steps: 512
round_steps: 256
slots: 16
evaluation_slots: 4
layers: [8]
batch_size: 64
"""


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("short.yaml").write_text("task: {kind: goals, duration: 1}")
    Path("ppo.yaml").write_text(TINY + "ppo: {n_steps: 16, n_epochs: 1}")
    Path("sac.yaml").write_text(TINY + "algorithm: sac\nsac: {buffer_size: 2000, learning_starts: 64}")

    def call(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        text = " ".join("".join(capsys.readouterr()).split())
        assert stop.value.code == status, text
        return text

    return call


@pytest.fixture
def no_curve(monkeypatch):
    """Drawing takes longer than these runs do."""
    monkeypatch.setattr("sbc_gym.training.trainer.save_curve", lambda *_: None)


def history(run):
    return read_extras(RunFolder(Path(run)).checkpoints()[-1]).history


def weights(run):
    policy = read_network(RunFolder(Path(run)).checkpoints()[-1])[0].policy
    return np.concatenate([each.detach().numpy().ravel() for each in policy.parameters()])


def test_a_short_run_learns_and_its_export_arrives_in_pybullet(command):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    text = command("train goals --out run")
    rounds = history("run")
    assert all(word in text for word in ("return", "success", "corrected", "contacts 0"))
    assert rounds[-1]["return"] > rounds[0]["return"] + 1
    assert read_extras(Path("run/best.zip")).history[-1] == max(rounds, key=lambda each: each["return"])
    assert len(RunFolder(Path("run")).checkpoints()) == 3
    assert Path("run/curve.png").read_bytes().startswith(b"\x89PNG")
    logged = EventAccumulator("run/tensorboard").Reload().Scalars("evaluation/success")
    assert [event.value for event in logged] == pytest.approx([each["success"] for each in rounds])

    command("export run")
    arrived = {
        policy: sum(sbc_gym.run("goals", policy=policy, seed=seed).summary.arrived for seed in range(5))
        for policy in ("run/policy.onnx", str(SAMPLES / "policy.onnx"))
    }
    assert arrived.pop("run/policy.onnx") >= 16
    assert max(arrived.values()) <= 2, "the barely trained sample is the control"


@pytest.mark.usefixtures("no_curve")
@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_a_seed_repeats_exactly_and_the_export_acts_as_torch_does(algorithm, command):
    import stable_baselines3

    for run, seed in ("a", 1), ("b", 1), ("c", 2):
        command(f"train short.yaml --config {algorithm}.yaml --seed {seed} --out {run}")
        command(f"export {run}")
    assert (weights("a") == weights("b")).all()
    assert Path("a/policy.onnx").read_bytes() == Path("b/policy.onnx").read_bytes()
    assert (weights("a") != weights("c")).any()

    model, moments = getattr(stable_baselines3, algorithm.upper()).load("a/best.zip"), read_extras(Path("a/best.zip"))
    observations = np.random.default_rng(0).normal(size=(500, 42)) * np.geomspace(0.01, 10, 500)[:, None]
    normalised = np.clip((observations - moments.observations.mean) / np.sqrt(moments.observations.var + 0.01), -10, 10)
    expected = model.predict(normalised, deterministic=True)[0]
    assert np.ptp(expected) > 0.01
    assert np.abs(read_onnx(Path("a/policy.onnx")).act(observations) - expected).max() <= 1e-5

    command("train a --resume --steps 768")
    assert [each["steps"] for each in history("a")] == [256, 512, 768]
    assert read_extras(RunFolder(Path("a")).checkpoints()[-1]).observations.count > 768
    assert np.corrcoef(weights("a"), weights("b"))[0, 1] > 0.9


@pytest.mark.usefixtures("no_curve")
@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
def test_it_resumes_after_a_kill(command):
    line = "train short.yaml --config ppo.yaml --steps 1000000000 --out run"
    with subprocess.Popen([sys.executable, "-m", "sbc_gym", *line.split()], stderr=subprocess.PIPE) as process:
        try:
            rounds = (said for said in process.stderr if b"return" in said)
            next(rounds), next(rounds)
        finally:
            process.kill()
    assert process.returncode == -signal.SIGKILL
    assert all(read_network(path) for path in [*RunFolder(Path("run")).checkpoints(), Path("run/best.zip")])
    before = history("run")
    done = before[-1]["steps"]
    assert f"at {done:,} of" in command(f"train --out run --resume --steps {done + 256}")
    assert history("run")[:-1] == before
    assert history("run")[-1]["steps"] == done + 256
    assert not list(Path("run").rglob(".*"))


@pytest.mark.usefixtures("no_curve")
def test_ctrl_c_in_the_middle_of_a_write_leaves_the_last_checkpoint_whole(command, monkeypatch):
    write = Path.write_bytes

    def interrupted(path, data):
        if "512" in path.name:
            write(path, data[:100])
            raise KeyboardInterrupt
        return write(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", interrupted)
        assert "--resume" in command("train short.yaml --config ppo.yaml --seed 3", status=130)
    (run,) = Path("runs").iterdir()
    assert [each["steps"] for each in history(run)] == [256]
    assert "seed was 3 and is now 4" in command("train --resume --seed 4", status=2)
    command("train short.yaml --resume")
    assert [each["steps"] for each in history(run)] == [256, 512]


@pytest.mark.usefixtures("no_curve")
def test_contacts_in_training_are_counted_and_set_the_exit_status(command):
    Path("wild.yaml").write_text("task: {kind: goals, duration: 3}\naction: snap\nteam: 8")
    command("train wild.yaml --config ppo.yaml --shield none --steps 1024 --out bare", status=1)
    command("train wild.yaml --config ppo.yaml --steps 1024 --out shielded")
    assert history("bare")[-1]["contacts"] > 0 == history("shielded")[-1]["contacts"]


@pytest.mark.usefixtures("no_curve")
def test_a_stored_run_of_format_1_exports_and_resumes(command):
    shutil.copytree(SAMPLES / "run", "run")
    command("export run --out elsewhere/mine.onnx")
    probe = np.full((1, 42), 0.5)
    assert read_onnx(Path("elsewhere/mine.onnx")).act(probe) == pytest.approx(
        read_onnx(SAMPLES / "policy.onnx").act(probe)
    )
    assert "--overwrite" in command("export run --out elsewhere/mine.onnx", status=2)
    Path("run/checkpoints").mkdir()
    shutil.copy("run/best.zip", "run/checkpoints/step-000000256.zip")
    assert "at 256 of 512" in command("train run --resume --steps 512")


@pytest.mark.usefixtures("no_curve")
def test_a_stored_run_resumes_by_its_first_command_with_the_settings_it_had(command):
    shutil.copytree(SAMPLES / "run", "run")
    Path("run/checkpoints").mkdir()
    shutil.copy("run/best.zip", "run/checkpoints/step-000000256.zip")
    Path("sample.yaml").write_text("task: {kind: goals, duration: 1}")
    Path("few.yaml").write_text("layers: [4]\nppo: {n_steps: 16}")
    line = "train sample.yaml --algorithm ppo --config few.yaml --out run --resume"
    assert "sensing.kind was exact and is now mocap" in command(f"{line} --sensing mocap", status=2)
    assert "at 256 of 512" in command(f"{line} --steps 512")
    assert RunFolder(Path("run")).read()["scenario"]["shield"]["solver"] == "proxsuite"
    Path("few.yaml").write_text("layers: [5]")
    assert "recipe.layers was [4] and is now [5]" in command(line, status=2)


def test_a_task_with_a_score_is_judged_by_it(command, monkeypatch):
    results = iter([(0.2, 1.0), (0.7, 2.0), (0.5, 9.0)])
    monkeypatch.setattr(
        "sbc_gym.training.trainer.try_policy",
        lambda *_: dict(zip(("score", "return"), next(results), strict=True), success=0),
    )
    Path("costly.yaml").write_text("task: {kind: tag, duration: 2}\ncost: interventions")
    text = command("train costly.yaml --config ppo.yaml --drones 5 --sensing lighthouse --steps 768 --out run")
    assert "at 512 steps: return 2.00, score 0.700 (share of the time left" in text and "sensing lighthouse" in text
    assert Path("run/curve.png").is_file()


def test_a_run_is_not_replaced_unasked_or_for_bad_input(command):
    shutil.copytree(SAMPLES / "run", "run")
    before = Path("run/best.zip").read_bytes()
    Path("tight.yaml").write_text("task: goals\nteam: 30\narena: {low: [0, 0, 1], high: [0.5, 0.5, 1.5]}")
    assert "--resume" in command("train goals --out run", status=2)
    assert "room for about" in command("train tight.yaml --out run --overwrite", status=2)
    assert "Did you mean 'sac'" in command("train goals --algorithm sacc --out run --overwrite", status=2)
    assert "reward.correction was" in command("train run --resume --penalty 7", status=2)
    assert "name a scenario" in command("train", status=2)
    assert "no training run" in command("train --resume", status=2)
    assert Path("run/best.zip").read_bytes() == before
    Path("run/best.zip").write_bytes(before[:500])
    assert "best.zip is not a readable" in command("export run", status=2)


def test_without_torch_it_gives_the_install_command(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    assert '".[train]"' in command("train goals", status=2)
    assert '".[train]"' in command(f"run goals --policy {SAMPLES / 'run' / 'best.zip'}", status=2)
    assert not Path("runs").exists()

"""Through the command, with a task of the user's own that logs each episode and can be made to wait."""

import csv
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from sbc_gym.cli import main
from sbc_gym.cli.batch import take_address
from sbc_gym.flights.storage import load_flight

EPISODES = 6
TASK = """
import os, time
from pathlib import Path
from sbc_gym.scenarios.tasks import Swap

class Logged(Swap):
    folder: str

    def sample(self, scenario, rng):
        log, gate = Path(self.folder, "log"), Path(self.folder, "gate")
        if gate.exists() and len(log.read_text().split()) >= 3:
            Path(self.folder, f"waiting-{os.getpid()}").touch()
            time.sleep(600)
        with log.open("a") as file:
            print(os.getpid(), file=file)
        return super().sample(scenario, rng)
"""


@pytest.fixture
def command(tmp_path):
    (tmp_path / "mine.py").write_text(TASK)
    (tmp_path / "log").touch()
    task = f"{{kind: '{tmp_path}/mine.py:Logged', folder: '{tmp_path}', radius: 0.5, duration: 2}}"
    (tmp_path / "mine.yaml").write_text(f"task: {task}\nrandomize: {{mass: [0.95, 1.05], gusts: 0.1}}\n")
    return ["evaluate", str(tmp_path / "mine.yaml"), "--episodes", str(EPISODES), "--shield", "certified"]


def status(*arguments):
    with pytest.raises(SystemExit) as exit:
        main([str(each) for each in arguments])
    return exit.value.code


def results(folder):
    with (folder / "episodes.csv").open() as file:
        rows = [{key: value for key, value in row.items() if "seconds" not in key} for row in csv.DictReader(file)]
    assert len({row["digest"] for row in rows}) == EPISODES
    return rows, load_flight(folder / "flights/1-mine/certified").position.tolist()


def wait_for(condition):
    end = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.05)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("stop", ["ctrl-c", "kill"])
def test_an_interrupted_run_leaves_no_worker_and_resumes(tmp_path, command, stop, capsys):
    out = tmp_path / "out"
    (tmp_path / "gate").touch()
    # A test run in the background inherits an ignored Ctrl-C.
    script = "import signal, sbc_gym.cli; signal.signal(signal.SIGINT, signal.default_int_handler); sbc_gym.cli.main()"
    arguments = [sys.executable, "-c", script, *command, "--workers", "2", "--out", out]
    with subprocess.Popen(arguments, start_new_session=True, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: len(list(tmp_path.glob("waiting-*"))) == 2 or process.poll() is not None)
            workers = [int(path.name.split("-")[1]) for path in tmp_path.glob("waiting-*")]
            assert len(workers) == 2 and all(map(is_running, workers))
            if stop == "ctrl-c":
                os.killpg(process.pid, signal.SIGINT)
                said = process.communicate()[1]
                assert process.returncode == 130 and "--resume" in said and "Traceback" not in said
        finally:
            process.kill()
    wait_for(lambda: not any(map(is_running, workers)))

    (tmp_path / "gate").unlink()
    assert status(*command, "--out", out) == 2
    assert status(*command, "--out", out, "--resume", "--envelope", "gentle") == 2
    assert "shield.envelope.rate was 6.0, and is now 5.0" in capsys.readouterr().err
    assert status(*command, "--out", out, "--resume", "--workers", 1) == 0
    assert len((tmp_path / "log").read_text().split()) == EPISODES
    assert status(*command, "--out", tmp_path / "whole", "--workers", 1) == 0
    assert results(out) == results(tmp_path / "whole")


def test_ray_on_loopback_gives_the_local_results(tmp_path, command, monkeypatch):
    ray = pytest.importorskip("ray")
    seen, shutdown = [], ray.shutdown

    def look_and_shut_down():
        processes = ray._private.worker._global_node.all_processes
        seen.append(([node["NodeManagerAddress"] for node in ray.nodes()], "dashboard" in processes))
        seen.append(os.environ["RAY_USAGE_STATS_ENABLED"])
        shutdown()

    monkeypatch.setattr(ray, "shutdown", look_and_shut_down)
    assert status(*command, "--ray", "--workers", 1, "--out", tmp_path / "ray") == 0
    assert seen == [(["127.0.0.1"], False), "0"] and not ray.is_initialized()
    assert str(os.getpid()) not in (tmp_path / "log").read_text().split()
    assert status(*command, "--workers", 1, "--out", tmp_path / "local") == 0
    assert results(tmp_path / "ray") == results(tmp_path / "local")


def test_an_address_where_nothing_listens_is_refused(tmp_path, command, capsys, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("ray"), "init", pytest.fail)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        assert status(*command, "--ray", address, "--out", tmp_path / "out") == 2
    assert f"--ray {address}" in capsys.readouterr().err


def test_the_address_after_ray_is_optional():
    assert take_address(True, ["swap"]) == ("local", ["swap"])
    assert take_address(True, ["127.0.0.1:6379", "mine:plan"]) == ("127.0.0.1:6379", ["mine:plan"])
    assert take_address(True, ["swap", "auto"]) == ("auto", ["swap"])
    assert take_address(False, ["auto"]) == (None, ["auto"])

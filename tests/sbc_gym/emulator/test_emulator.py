"""The process, its sockets, and real cflib on the other end. Time-outs here only keep a failure from hanging."""

import os
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from sbc_gym.emulator import Emulator
from sbc_gym.emulator.build import Build
from sbc_gym.emulator.log_variables import VARIABLES
from sbc_gym.emulator.params import TABLE, Params
from sbc_gym.emulator.server import MAX_CATCH_UP, Pacer
from shields.common import InputError, SbcError

PATIENCE = 120
OURS = "sbc_gym", "shields", "agents"
EXAMPLE = Path(__file__).parents[3] / "examples" / "cflib_script.py"


def link_to(uri):
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    link.connect(("127.0.0.1", int(uri.removeprefix("udp://127.0.0.1:"))))
    link.settimeout(PATIENCE)
    return link


@pytest.fixture(scope="module")
def emulator():
    with Emulator([(0, 0), (1, 2)], lockstep=True) as running:
        yield running


def test_cflib_connects_uploads_and_flies_in_lockstep(emulator, monkeypatch):
    crtp = pytest.importorskip("cflib.crtp")
    from cflib.crazyflie import Crazyflie
    from cflib.crazyflie.mem import MemoryElement, Poly4D

    monkeypatch.setattr(crtp, "CLASSES", [crtp.UdpDriver])
    cf, connected, start = Crazyflie(), threading.Event(), emulator.truth().time
    cf.fully_connected.add_callback(lambda uri: connected.set())
    cf.open_link(emulator.uris[1])
    try:
        assert connected.wait(PATIENCE)
        assert all(cf.log.toc.get_element_by_complete_name(name) for name in VARIABLES)
        assert {name: float(cf.param.get_value(name)) for name in TABLE} == pytest.approx(Params(Build()))
        (memory,) = cf.mem.get_mems(MemoryElement.TYPE_TRAJ)
        memory.trajectory = [Poly4D(1.0, z=Poly4D.Poly([0, 0, 1.5, -1, 0, 0, 0, 0]))]
        assert memory.write_data_sync() and emulator.truth().time == start
        cf.high_level_commander.define_trajectory(1, 0, 1)
        cf.high_level_commander.start_trajectory(1, relative_position=True)
        emulator.advance(3)
        truth = emulator.truth()
        assert truth.time == pytest.approx(start + 3)
        assert truth.position == pytest.approx(np.array([(0, 0, 0.015), (1, 2, 0.515)]), abs=0.02)
    finally:
        cf.close_link()


def test_advance_takes_what_was_sent_and_sends_what_is_due(emulator):
    with link_to(emulator.uris[0]) as link, link_to(emulator.uris[0]) as scanner:
        link.send(b"\x51\6\1\7\0\0")
        link.send(b"\x51\3\1\2")
        scanner.send(b"\xff")
        emulator.advance(0.1)
        link.send(b"\xf0end")
        assert [link.recv(64)[0] for _ in range(8)] == [0x51] * 2 + [0x52] * 5 + [0xF0]
        assert scanner.recv(64) == b"\xff"


def test_bad_requests_leave_it_running(emulator):
    with pytest.raises(InputError, match="unknown fault"):
        emulator.inject(0, "gremlins")
    with pytest.raises(InputError, match="time to advance"):
        emulator.advance(-1)
    with pytest.raises(InputError, match="cannot listen on UDP port"):
        Emulator([(0, 0)], ports=[int(emulator.uris[0].rpartition(":")[2])])
    emulator.inject(0, "flat_battery")
    emulator.advance(0.02)
    assert emulator.truth().volts[0] < 3.6


def test_the_example_flies_in_real_time_and_imports_nothing_of_ours():
    pytest.importorskip("cflib")
    assert not any(f"{word} {name}" in EXAMPLE.read_text() for word in ("import", "from") for name in OURS)
    with Emulator([(0, 0)], arming_required=True) as emulator:
        run = subprocess.run(
            [sys.executable, EXAMPLE, emulator.uris[0]], capture_output=True, text=True, timeout=PATIENCE
        )
        truth = emulator.truth()
        with pytest.raises(InputError, match="lockstep"):
            emulator.advance(1)
    assert run.returncode == 0, run.stderr
    assert "hovering at 0." in run.stdout and "landed at 0.0" in run.stdout
    assert not (truth.locked[0] or truth.motors_on[0] or truth.cut_in_air[0]) and truth.touchdown_speed[0] > 0.01
    with pytest.raises(SbcError, match="closed"):
        emulator.truth()


OWNER = """
import signal, sys
from sbc_gym.emulator import Emulator
signal.signal(signal.SIGINT, lambda *_: None)
emulator = Emulator([(0, 0)], lockstep=True)
print("ready", flush=True)
sys.stdin.readline()
emulator.advance(1)
print(emulator.truth().time, flush=True)
sys.stdin.readline()
"""


def test_it_outlives_ctrl_c_but_not_its_owner():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", OWNER], text=True, start_new_session=True, **pipes) as owner:
        try:
            assert owner.stdout.readline() == "ready\n"
            os.killpg(owner.pid, signal.SIGINT)
            print(file=owner.stdin, flush=True)
            assert owner.stdout.readline() == "1.0\n"
        finally:
            owner.kill()
        # The emulator shares its owner's standard error, which ends only when both have gone.
        assert "Traceback" not in owner.communicate(timeout=PATIENCE)[1]


def test_time_lost_to_a_stall_is_skipped():
    pacer = Pacer(iter([100, 100.01, 105, 105.004]).__next__)
    assert [pacer.elapsed(), pacer.elapsed()] == pytest.approx([0.01, MAX_CATCH_UP])
    assert pacer.until(MAX_CATCH_UP + 0.02) == pytest.approx(0.006)


@pytest.mark.parametrize(
    ("positions", "options", "message"),
    [
        ([0, 0], {}, "shape"),
        ([(0, 0), (1,)], {}, "rows of 2 or 3"),
        ([(0, np.nan)], {}, "finite"),
        ([(0, 0, 0), (0, 0, 1)], {}, "0 and 1 would overlap"),
        ([(0, 0)], {"ports": [0, 0]}, "one port for each"),
        ([(0, 0)], {"ports": [70_000]}, "65535"),
        ([(0, 0)], {"loss": 10}, "from 0 to 1"),
        ([(0, 0)], {"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_refused(positions, options, message):
    with pytest.raises(InputError, match=message):
        Emulator(positions, **options)


def test_the_emulator_does_not_import_cflib():
    code = "import sys, sbc_gym.emulator.server; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "sbc_gym.emulator.firmware" in modules and "cflib" not in modules

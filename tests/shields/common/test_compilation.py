import os
import subprocess
import sys

import pytest

HEADER = "from shields.common.compilation import compiled\n"
CALLER = HEADER + "from callee import inner\n@compiled\ndef outer():\n    return inner()\n"


@pytest.fixture
def call(tmp_path):
    """Runs a compiled function that calls one in another file, in a new process."""
    package = tmp_path / "code"
    package.mkdir()
    (package / "caller.py").write_text(CALLER)

    def run(value, cache):
        callee = f"{HEADER}@compiled\ndef inner():\n    return {value}\n"
        if not (package / "callee.py").exists() or (package / "callee.py").read_text() != callee:
            (package / "callee.py").write_text(callee)
        code = "from caller import outer; print(outer(), len(outer.stats.cache_hits))"
        env = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        done = subprocess.run([sys.executable, "-B", "-c", code], cwd=package, env=env, capture_output=True, check=True)
        assert sorted(file.name for file in package.iterdir()) == ["callee.py", "caller.py"]
        return tuple(map(int, done.stdout.split()))

    return run


def test_the_cache_is_outside_the_installation_and_follows_a_callees_change(call, tmp_path):
    assert [call(value, tmp_path / "cache") for value in (1, 1, 22)] == [(1, 0), (1, 1), (22, 0)]


def test_it_runs_with_no_writable_cache(call, tmp_path):
    (tmp_path / "file").touch()
    assert call(3, tmp_path / "file") == (3, 0)


def test_a_first_compile_says_so_once(tmp_path):
    code = "from shields.space.region import *; gradient((1., 2., 3.), (1., 0.)); dual_norm((1., 2., 3.), (1., 0.))"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True) for _ in range(2)]
    assert [(run.returncode, run.stderr.count("compiling")) for run in runs] == [(0, 1), (0, 0)]

import os
import subprocess
import sys

import pytest


@pytest.fixture
def python(tmp_path):
    """Runs Python in a project that has its own `agents/` folder with the files named."""

    def run(files, *arguments):
        (tmp_path / "agents").mkdir()
        for name in files:
            (tmp_path / "agents" / name).write_text("VALUE = 7\n")
        done = subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True)
        return done.returncode, done.stdout, done.stderr.splitlines()

    return run


def test_a_folder_with_no_init_imports_beside_ours(python):
    code = "from agents.policy import VALUE; import sbc_gym; print(VALUE, sbc_gym.load_scenario('swap').drones)"
    assert python(["policy.py"], "-c", code)[:2] == (0, "7 4\n")


def test_a_package_that_hides_ours_is_named_in_one_line(python, tmp_path):
    status, _, [line] = python(["__init__.py"], "-m", "sbc_gym", "run")
    assert status == 2 and str(tmp_path / "agents" / "__init__.py") in line and "rename" in line


def test_a_package_that_ours_hides_is_named_in_one_line(python, tmp_path):
    status, _, [line] = python(["__init__.py", "mine.py"], "-P", "-m", "sbc_gym", "run", "--policy", "agents.mine:act")
    assert status == 2 and f"Delete {tmp_path / 'agents' / '__init__.py'}" in line


def test_a_module_that_ours_hides_is_named(python, tmp_path):
    status, _, lines = python(["policies.py"], "-c", "import agents.policies")
    assert status == 1 and f"agents{os.sep}policies.py is hidden" in lines[-1] and "Rename" in lines[-1]

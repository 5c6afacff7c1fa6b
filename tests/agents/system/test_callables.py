import pytest

from agents.system.callables import load_callable, names_callable
from shields.common import InputError


def test_a_windows_path_is_not_a_callable():
    assert not names_callable(r"C:\plans\a.csv")
    assert names_callable(r"C:\plans\a.py:position")


def test_a_module_in_the_working_directory_is_found(tmp_path, monkeypatch):
    (tmp_path / "my_own_orbit.py").write_text("def radius(): return 3")
    monkeypatch.chdir(tmp_path)
    assert load_callable("my_own_orbit:radius")() == load_callable("my_own_orbit.py:radius")() == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("math:sine", "Did you mean 'sin'"),
        ("math:pi", "cannot be called"),
        ("gone.py:f", "no such file"),
        ("a", "form"),
    ],
)
def test_a_wrong_name_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        load_callable(text)

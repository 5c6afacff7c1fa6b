from pathlib import Path

from sbc_gym.hardware.table_cache import table_cache


def test_only_a_private_folder_is_used(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folder = Path(table_cache())
    assert folder.parent == tmp_path and folder.stat().st_mode & 0o077 == 0
    folder.chmod(0o777)
    assert table_cache() is None


def test_only_the_first_drone_fetches_the_tables(field, monkeypatch, tmp_path):
    monkeypatch.setattr("sbc_gym.hardware.connection.table_cache", lambda: str(tmp_path / "empty"))
    first, second = field.connect("goals", drones=2).links
    tables = len(first.param_names()) + sum(map(len, first.cf.log.toc.toc.values()))
    assert not second.await_packets(field.emulator.advance(0)[0] - tables + 10, 0)
    assert second.param_names() == first.param_names()

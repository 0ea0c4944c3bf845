"""The folder of compiled programs: whole entries or none, and a bounded size."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from jrates import JratesWarning, store
from jrates.store import Store, open_store


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[:-1], lambda b: b"", lambda b: b[:40] + b"?" + b[41:], lambda b: b + b"\0"],
)
def test_a_damaged_entry_is_not_read_and_is_replaced(tmp_path, damage):
    entries = Store(tmp_path)
    entries.write("key", b"a program" * 9)
    (tmp_path / "key").write_bytes(damage((tmp_path / "key").read_bytes()))
    assert entries.read("key") is None
    entries.write("key", b"again")
    assert entries.read("key") == b"again"


def test_an_entry_does_not_serve_under_another_name(tmp_path):
    Store(tmp_path).write("one", b"a program")
    (tmp_path / "one").rename(tmp_path / "other")
    assert Store(tmp_path).read("other") is None


def test_the_entries_used_longest_ago_go_first(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MOST_BYTES", 3500)
    entries = Store(tmp_path)
    for age, key in enumerate("abc"):
        entries.write(key, bytes(1000))
        os.utime(tmp_path / key, (age, age))
    entries.read("a")
    entries.write("d", bytes(1000))
    assert sorted(os.listdir(tmp_path)) == ["a", "c", "d"]


def test_writers_and_readers_at_once_see_only_whole_entries(tmp_path):
    contents = [bytes([k]) * 200_000 for k in range(4)]

    def use(k):
        Store(tmp_path).write("key", contents[k % 4])
        return Store(tmp_path).read("key")

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(use, range(60))) <= set(contents)
    assert os.listdir(tmp_path) == ["key"]
    assert (tmp_path / "key").stat().st_mode & 0o077 == 0


def test_a_store_that_cannot_be_written_costs_nothing_else(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    Store(tmp_path).write("key", b"a program")
    assert os.listdir(tmp_path) == []
    (tmp_path / "file").touch()
    monkeypatch.setenv("JRATES_CACHE", str(tmp_path / "file"))
    assert open_store() is None


def test_a_folder_that_becomes_unsafe_is_no_longer_used(tmp_path, monkeypatch):
    monkeypatch.setenv("JRATES_CACHE", str(tmp_path))
    open_store().folder.chmod(0o777)
    with pytest.warns(JratesWarning, match="others can write in it"):
        assert open_store() is None
    assert open_store() is None


def test_it_is_the_users_own_and_can_be_turned_off(tmp_path, monkeypatch):
    monkeypatch.setenv("JRATES_CACHE", "")
    assert open_store() is None
    monkeypatch.delenv("JRATES_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert open_store().folder == tmp_path / "jrates" / "compiled"
    assert open_store().folder.stat().st_mode & 0o777 == 0o700

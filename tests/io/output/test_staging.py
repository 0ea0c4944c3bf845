"""Stages that were left behind, and disks that fill."""

import gc
import os
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd
import pytest

from jrates.errors import InputError, JratesWarning
from jrates.io.output.folder import write_results
from jrates.io.output.staging import staging
from tests.support import ROOT

KILLED = """
import os, sys
from jrates.io.output.staging import staging

def move(*paths, replace=os.replace):
    replace(*paths)
    os._exit(9)

with staging(sys.argv[1]) as stage:
    (stage.new / "a").write_text("new")
    os.replace = move
    stage.commit(["a"]) if sys.argv[2] == "commit" else os._exit(9)
"""


def kill_a_run(folder, when):
    assert subprocess.run([sys.executable, "-c", KILLED, folder, when], cwd=ROOT).returncode == 9
    (stage,) = folder.glob(".jrates-*")
    return stage


def age(folder):
    for path in (folder, *folder.rglob("*")):
        os.utime(path, (0, 0))


def test_a_killed_runs_stage_is_swept(tmp_path):
    kill_a_run(tmp_path, "writing")
    write_results(tmp_path, {"b": ""})
    assert os.listdir(tmp_path) == ["b"]


def test_the_only_copy_of_a_result_is_kept_and_named(tmp_path):
    (tmp_path / "a").write_text("old")
    stage = kill_a_run(tmp_path, "commit")
    with pytest.warns(JratesWarning, match=f"the earlier a can be found in .*{stage.name}"):
        write_results(tmp_path, {"b": ""})
    assert (stage / "old" / "a").read_text() == "old"
    assert not (stage / "new").exists()


def test_a_live_runs_stage_is_left_however_old(tmp_path):
    with staging(tmp_path) as stage:
        (stage.new / "a").write_text("slow")
        age(tmp_path)
        write_results(tmp_path, {"b": ""})
        stage.commit(["a"])
    assert sorted(os.listdir(tmp_path)) == ["a", "b"]


@pytest.mark.parametrize("lock", [None, "another machine\n"])
def test_a_stage_whose_lock_tells_nothing_is_swept_when_long_idle(tmp_path, lock):
    for name in (".jrates-k3_x9abc/new", ".jrates-settings/mine", "elsewhere/new"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / ".jrates-linked00").symlink_to("elsewhere")
    if lock:
        (tmp_path / ".jrates-k3_x9abc/lock").write_text(lock)
    write_results(tmp_path, {"b": ""})
    assert (tmp_path / ".jrates-k3_x9abc/new").exists()
    age(tmp_path)
    write_results(tmp_path, {"b": ""})
    assert not (tmp_path / ".jrates-k3_x9abc").exists()
    assert (tmp_path / ".jrates-settings/mine").exists()
    assert (tmp_path / "elsewhere/new").exists()


def test_a_stage_has_the_usual_rights_which_files_inherit_on_windows(tmp_path):
    (tmp_path / "usual").mkdir()
    with staging(tmp_path) as stage:
        assert stage.new.parent.stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_a_failed_commit_puts_back_what_it_removed(tmp_path):
    write_results(tmp_path, {"stale": "", "a": ""})
    with pytest.raises(InputError, match="a: cannot write"), staging(tmp_path) as stage:
        stage.commit(["a"], remove=["stale"])
    assert sorted(os.listdir(tmp_path)) == ["a", "stale"]


@pytest.mark.parametrize(
    ("form", "rows"), [("csv", 999), ("json", 999), ("parquet", 999), ("xlsx", 999), ("xlsx", 2)]
)
@pytest.mark.parametrize("room", [0, 100, 1500, 3000])
def test_a_full_disk_gives_one_error_and_leaves_nothing(tmp_path, monkeypatch, form, rows, room):
    resource, lost = pytest.importorskip("resource"), []
    monkeypatch.setattr(sys, "unraisablehook", lambda error: lost.append(error.exc_value))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    table = pd.DataFrame({"pv": np.random.default_rng(0).normal(size=rows)})
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
    try:
        with pytest.raises(InputError, match="cannot write: File too large"):
            write_results(tmp_path / "o", {"t.csv": table}, form)
        gc.collect(1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert (lost, os.listdir(tmp_path)) == ([], [])

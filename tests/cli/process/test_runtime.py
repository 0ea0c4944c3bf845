"""How a command sets JAX up: its caches, its GPU and its cluster."""

import os
import subprocess
import sys

import jax
import pytest

from jrates.cli.options.arguments import parser
from jrates.cli.process import runtime
from jrates.cli.process.cache import guard_jax_cache
from jrates.errors import InputError, JratesWarning
from jrates.store import open_store
from tests.support import ROOT

JAX_CACHE = "JAX_COMPILATION_CACHE_DIR"
CLUSTER = "--coordinator 127.0.0.1:7654 --processes 2 --process-id 0"


@pytest.fixture
def environment(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    return os.environ


def folder_in_use(variable):
    """The folder of the cache that a variable chooses, once it has been checked, or None."""
    if variable == JAX_CACHE:
        guard_jax_cache()
        return os.environ.get(JAX_CACHE)
    return (store := open_store()) and str(store.folder)


@pytest.mark.parametrize("variable", ["JRATES_CACHE", JAX_CACHE])
@pytest.mark.parametrize(
    ("above", "mode", "danger"),
    [
        (0o755, 0o755, None),
        (0o1777, 0o700, None),
        (0o700, 0o770, "others can write in it"),
        (0o700, 0o1707, "others can write in it"),
        (0o777, 0o700, "others can write in /"),
    ],
)
def test_a_cache_that_others_can_write_is_not_used(
    tmp_path, environment, variable, above, mode, danger
):
    (folder := tmp_path / "compiled").mkdir()
    folder.chmod(mode)
    tmp_path.chmod(above)
    environment[variable] = str(folder if variable == JAX_CACHE else tmp_path)
    if danger:
        with pytest.warns(JratesWarning, match=f"{danger}.*set {variable}"):
            assert folder_in_use(variable) is None
        assert folder_in_use(variable) is None  # A second warning would be an error.
    else:
        assert folder_in_use(variable) == str(folder)


@pytest.mark.parametrize("variable", ["JRATES_CACHE", JAX_CACHE])
def test_another_users_cache_is_not_used(tmp_path, environment, monkeypatch, variable):
    environment[variable] = str(tmp_path)
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    with pytest.warns(JratesWarning, match="another user owns it"):
        assert folder_in_use(variable) is None


def test_a_bucket_is_left_to_its_own_rights(tmp_path, environment, monkeypatch):
    monkeypatch.chdir(tmp_path)
    environment[JAX_CACHE] = "gs://bucket/cache"
    assert folder_in_use(JAX_CACHE) == "gs://bucket/cache"
    assert not os.listdir(tmp_path)


def test_a_command_warns_of_each_such_cache_once(tmp_path):
    tmp_path.chmod(0o777)
    named = dict.fromkeys([JAX_CACHE, "JRATES_CACHE"], str(tmp_path))
    command = [sys.executable, "-m", "jrates", "devices"]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | named, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("is not used")) == (0, 2)
    assert [done.stderr.count(f"set {variable} to") for variable in named] == [1, 1]
    assert "kept in no folder" in done.stdout
    assert "JAX keeps its own cache" not in done.stdout


@pytest.mark.parametrize("line", ["", "--device cpu"])
def test_a_gpu_is_not_filled_and_xlas_flags_are_left_alone(environment, line):
    runtime._set_environment(parser().parse_args(["demo", *line.split()]))
    assert "optimization" not in str(environment).lower()
    assert "XLA_FLAGS" not in environment
    assert environment["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"


@pytest.fixture
def set_up(monkeypatch, environment):
    """Give what JAX is told for a command line. No cluster is joined."""

    def run(line):
        told, devices = {}, jax.local_devices()
        monkeypatch.setattr(jax.config, "update", told.__setitem__)
        monkeypatch.setattr(jax.distributed, "initialize", lambda *_, **named: told.update(named))
        monkeypatch.setattr(jax, "local_devices", lambda backend: devices)
        with runtime.running(parser().parse_args(["demo", *line.split()])):
            return told

    return run


@pytest.mark.parametrize(
    ("line", "variables", "gpu"),
    [
        ("--gpu 2", {}, "2"),
        ("", {"SLURM_LOCALID": "1"}, None),
        (CLUSTER, {}, None),
        (CLUSTER, {"SLURM_LOCALID": "1", "SLURM_STEP_TASKS_PER_NODE": "12(x2)"}, "1"),
        (CLUSTER, {"SLURM_LOCALID": "0", "SLURM_STEP_TASKS_PER_NODE": "1(x2)"}, None),
        (CLUSTER, {"SLURM_LOCALID": "1", "CUDA_VISIBLE_DEVICES": "1"}, None),
        (CLUSTER, {"OMPI_COMM_WORLD_LOCAL_RANK": "3", "SLURM_LOCALID": "0"}, "3"),
    ],
)
def test_processes_of_one_machine_take_a_gpu_each(set_up, environment, line, variables, gpu):
    environment |= variables
    assert set_up(line).get("jax_cuda_visible_devices") == gpu


def test_a_gpu_cannot_be_chosen_with_the_cpu(set_up):
    with pytest.raises(InputError, match="--gpu"):
        set_up("--gpu 0 --device cpu")


@pytest.mark.parametrize(
    ("option", "address"),
    [
        ("", "127.0.0.1:7654"),
        ("--coordinator-bind [::1]", "[::1]:7654"),
        ("--coordinator-bind localhost:80", "localhost:80"),
    ],
)
def test_where_the_coordinator_listens(set_up, option, address):
    told = set_up(f"{CLUSTER} {option}")
    assert told["coordinator_bind_address"] == address
    assert told["jax_enable_preemption_service"] is False

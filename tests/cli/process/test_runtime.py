"""How a command sets JAX up: its cache, its compiler's flags, its GPU and its cluster."""

import os
import subprocess
import sys

import jax
import pytest

from jrates.cli.options.arguments import parser
from jrates.cli.process import runtime
from jrates.cli.process.cache import cache_folder, choose_cache
from jrates.errors import InputError, JratesWarning
from tests.support import ROOT

JAX_CACHE = "JAX_COMPILATION_CACHE_DIR"
CLUSTER = "--coordinator 127.0.0.1:7654 --processes 2 --process-id 0"


@pytest.fixture
def environment(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    return os.environ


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
            assert choose_cache() is None
        assert cache_folder() is None
    else:
        assert choose_cache() == (None if variable == JAX_CACHE else folder)
        assert cache_folder() == str(folder)


def test_another_users_cache_is_not_used(tmp_path, environment, monkeypatch):
    environment["JRATES_CACHE"] = str(tmp_path)
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    with pytest.warns(JratesWarning, match="another user owns it"):
        choose_cache()
    assert cache_folder() is None


def test_a_command_warns_of_such_a_cache_once(tmp_path):
    tmp_path.chmod(0o777)
    command, named = [sys.executable, "-m", "jrates", "devices"], {JAX_CACHE: str(tmp_path)}
    done = subprocess.run(command, cwd=ROOT, env=os.environ | named, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("is not used")) == (0, 1)
    assert "kept in no folder" in done.stdout


@pytest.mark.parametrize(
    ("release", "expected"),
    [
        ("0.10.2", "--xla_cpu_use_fusion_emitters=false --xla_backend_optimization_level=0"),
        ("0.12.0.1", "--xla_backend_optimization_level=0"),
        ("1.0.0rc1", None),
    ],
)
def test_xla_gets_only_the_flags_that_it_knows(monkeypatch, release, expected):
    monkeypatch.setattr(runtime, "version", lambda _: release)
    fallback = {"JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}
    settings = runtime.quick_compile_settings(optimise=False)
    assert settings == ({"XLA_FLAGS": expected} if expected else fallback)


@pytest.mark.parametrize(
    ("line", "plugin", "optimised"),
    [("", None, False), ("", "cuda", True), ("--device cpu", "cuda", False)],
)
def test_a_gpu_is_optimised_for_and_not_filled(environment, monkeypatch, line, plugin, optimised):
    monkeypatch.setattr(runtime, "find_spec", lambda _: plugin)
    runtime._set_environment(parser().parse_args(["demo", *line.split()]))
    assert ("optimization" not in str(environment).lower()) == optimised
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

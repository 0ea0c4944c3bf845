"""Setting JAX up for a command. Most of it must happen before JAX is imported."""

import os
import re
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from jrates.cli.process.cache import guard_jax_cache
from jrates.cli.process.waits import telling_of_waits
from jrates.errors import InputError

_BATCHED = ("scenarios", "var", "xva")
_MOST_CPU_DEVICES = 16
_LAUNCHERS = {
    "OMPI_COMM_WORLD_LOCAL_RANK": "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALRANKID": "MPI_LOCALNRANKS",
    "SLURM_LOCALID": "SLURM_STEP_TASKS_PER_NODE",
}
"""The variables in which a launcher gives a process its rank on its machine, and their number."""


@contextmanager
def running(options: Namespace) -> Iterator[None]:
    """Run the block with the device chosen, any cluster joined, and long waits explained."""
    if "jax" not in sys.modules:
        _set_environment(options)
        guard_jax_cache()
    import jax

    if (gpu := _own_gpu(options)) is not None:
        jax.config.update("jax_cuda_visible_devices", str(gpu))
        jax.config.update("jax_rocm_visible_devices", str(gpu))
    if options.coordinator:
        _join_cluster(options)
    platform = options.device or (None if getattr(options, "gpu", None) is None else "gpu")
    try:
        device = jax.local_devices(backend=platform)[0] if platform else None
    except RuntimeError:
        raise InputError(
            f"JAX finds no GPU{'' if gpu is None else f' {gpu}'}. Install its CUDA build with "
            'pip install ".[cuda]", and check with jrates devices'
        ) from None
    with jax.default_device(device), telling_of_waits():
        yield


def _set_environment(options: Namespace) -> None:
    """Set the variables that JAX and XLA read on import, unless the user has set them."""
    set_default = os.environ.setdefault
    if options.device == "cpu":
        set_default("JAX_PLATFORMS", "cpu")
    # OpenBLAS's threads spin, and would take the cores from XLA's.
    set_default("OPENBLAS_NUM_THREADS", "1")
    # JAX would take 75% of a GPU's memory at once.
    set_default("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if options.command in _BATCHED and "device_count" not in os.environ.get("XLA_FLAGS", ""):
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
        set_default("JAX_NUM_CPU_DEVICES", str(min(cores, _MOST_CPU_DEVICES)))


def _own_gpu(options: Namespace) -> int | None:
    """Return the one GPU for this process, so that a machine's processes do not each take all."""
    if (chosen := getattr(options, "gpu", None)) is not None:
        if chosen < 0 or options.device == "cpu":
            raise InputError("--gpu needs a number from 0, and cannot go with --device cpu")
        return chosen
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    if not options.coordinator or (visible is not None and "," not in visible):
        return None
    for rank, count in _LAUNCHERS.items():
        if os.environ.get(rank, "").isdecimal():
            alone = re.fullmatch(r"1(\(x\d+\))?", os.environ.get(count, ""))
            return None if alone else int(os.environ[rank])
    return None


def _join_cluster(options: Namespace) -> None:
    import jax

    if options.processes is None or options.process_id not in range(options.processes):
        raise InputError("--coordinator needs --processes N, and a --process-id from 0 to N - 1")
    bind = options.coordinator_bind or options.coordinator
    if not re.search(r":\d+$", bind):
        bind += f":{options.coordinator.rpartition(':')[2]}"
    jax.config.update("jax_enable_preemption_service", False)  # it would take SIGTERM for itself
    jax.distributed.initialize(
        options.coordinator,
        options.processes,
        options.process_id,
        cluster_detection_method="deactivate",
        coordinator_bind_address=bind,
        initialization_timeout=options.timeout,
        heartbeat_timeout_seconds=options.timeout,
        shutdown_timeout_seconds=options.timeout,
    )

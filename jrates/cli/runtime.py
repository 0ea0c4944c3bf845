"""Setting JAX up for a command. Most of it must happen before JAX is imported."""

import os
import shutil
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

from jrates.errors import InputError

_BATCHED = ("scenarios", "var", "xva")
_BRIEF = ("demo", "curves", "price", "risk", "hedge", "explain")
_SMALL_BOOK_BYTES = 20_000
_MOST_CPU_DEVICES = 16
_CACHE_BYTES = 1 << 30


def quick_compile_flags(*, optimise: bool) -> str:
    """XLA stops at a flag that it does not know, so these are for the release that has them."""
    if not version("jaxlib").startswith("0.10."):
        return ""
    return "--xla_cpu_use_fusion_emitters=false" + " --xla_backend_optimization_level=0" * (
        not optimise
    )


def cache_folder() -> Path | None:
    """Where compiled programs are kept. An empty `JRATES_CACHE` means nowhere."""
    if (chosen := os.environ.get("JRATES_CACHE")) is not None:
        return Path(chosen, "compiled") if chosen else None
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    home = Path(base or os.path.expanduser(usual))
    return home / "jrates" / "compiled" if home.is_absolute() else None


@contextmanager
def running(options: Namespace) -> Iterator[None]:
    """With the cache on, the device chosen and, for a cluster, its processes joined."""
    cache = None if "jax" in sys.modules else _prepare(options)
    import jax

    shown, damage = warnings.showwarning, []

    def show(message: Warning | str, *rest: object, **named: object) -> None:
        if "persistent compilation cache" in str(message):
            damage.append("reading" in str(message))
        else:
            shown(message, *rest, **named)  # type: ignore[arg-type]

    warnings.showwarning = show
    if options.coordinator:
        _join(options)
    try:
        device = jax.local_devices(backend=options.device)[0] if options.device else None
    except RuntimeError:
        raise InputError(
            'JAX finds no GPU. Install its CUDA build with pip install ".[cuda]", '
            "and check with jrates devices"
        ) from None
    try:
        with jax.default_device(device):
            yield
    finally:
        warnings.showwarning = shown
        if cache is not None:
            _tidy(cache, any(damage))


def _prepare(options: Namespace) -> Path | None:
    trades, setting = getattr(options, "trades", None), os.environ.setdefault
    small = not trades or not os.path.isfile(trades) or os.path.getsize(trades) < _SMALL_BOOK_BYTES
    setting("XLA_FLAGS", quick_compile_flags(optimise=not (small and options.command in _BRIEF)))
    setting("OPENBLAS_NUM_THREADS", "1")  # its threads spin, and take the cores from XLA's
    if options.device == "cpu":
        setting("JAX_PLATFORMS", "cpu")
    if options.command in _BATCHED and "device_count" not in os.environ["XLA_FLAGS"]:
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
        setting("JAX_NUM_CPU_DEVICES", str(min(cores, _MOST_CPU_DEVICES)))

    setting("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if "JAX_COMPILATION_CACHE_DIR" in os.environ or (cache := cache_folder()) is None:
        return None
    try:
        cache.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return None
    setting("JAX_COMPILATION_CACHE_DIR", str(cache))
    return cache


def _join(options: Namespace) -> None:
    import jax

    if options.processes is None or options.process_id not in range(options.processes):
        raise InputError("--coordinator needs --processes N, and a --process-id from 0 to N - 1")
    jax.distributed.initialize(
        options.coordinator,
        options.processes,
        options.process_id,
        cluster_detection_method="deactivate",
        coordinator_bind_address=options.coordinator,
        initialization_timeout=options.timeout,
        heartbeat_timeout_seconds=options.timeout,
        shutdown_timeout_seconds=options.timeout,
    )


def _tidy(cache: Path, damaged: bool) -> None:
    """JAX never replaces a damaged entry, so the cache starts afresh; likewise if it is too big."""
    with suppress(OSError):
        if damaged or sum(entry.stat().st_size for entry in os.scandir(cache)) > _CACHE_BYTES:
            shutil.rmtree(cache)

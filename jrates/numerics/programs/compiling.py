"""Turning a traced function into an executable, and an executable into bytes and back."""

import enum
import logging
import pickle
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, NamedTuple

import jax
import jaxlib.version

LOG = logging.getLogger("jrates.compiling")
"""It is told, as a warning, of each program that a long wait is spent on."""

_LONG_WAIT, _LONG_PROGRAM = 3.0, 0.5
"""In seconds: a program that takes `_LONG_PROGRAM` is named, once `_LONG_WAIT` has passed."""
_THREAD = "jrates compiler"
_AT_ONCE = threading.BoundedSemaphore(2)
"""XLA spreads one compilation over the cores for only part of its time."""


class Executable(NamedTuple):
    """A program that is compiled or will be, on the arrays of its arguments laid end to end."""

    compiled: Future[Any]
    tree: Any
    """The pytree structure of its results."""


class Effort(enum.Enum):
    """How much of the wait for a CPU program goes on making it quick to run."""

    LEAST = "for a program that runs for less time than optimising it would take"
    USUAL = "optimised, by XLA's older code generator where there is one, which compiles sooner"
    MOST = "for the inner loops over a large book, scenarios or paths"


def compiler_options(platform: str, effort: Effort) -> dict[str, Any]:
    """Return the options that give an effort with the installed XLA.

    XLA refuses an option that it does not know, so each goes only to releases known to have it.
    """
    release = tuple(map(int, jaxlib.version.__version__.split(".")[:2]))
    options: dict[str, Any] = {}
    if platform == "cpu" and release == (0, 10) and effort is not Effort.MOST:
        options["xla_cpu_use_fusion_emitters"] = False
    if platform == "cpu" and release <= (0, 12) and effort is Effort.LEAST:
        options |= {"xla_backend_optimization_level": 0, "xla_llvm_disable_expensive_passes": True}
    return options


def in_background(work: Callable[[], Any]) -> Future[Any]:
    """Return the future of some work in a thread of its own."""
    future: Future[Any] = Future()

    def run() -> None:
        with _AT_ONCE:
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

    # It is no daemon: XLA would crash if the interpreter ended beneath it.
    threading.Thread(target=run, name=_THREAD, daemon=False).start()
    return future


def wait_for_compilations() -> None:
    """Wait until every program that was prepared has been compiled and stored."""
    for thread in threading.enumerate():
        if thread.name == _THREAD:
            thread.join()


def to_bytes(compiled: Any, tree: Any) -> bytes | None:
    """Return an executable with its results' structure, or None if it is unsafe to store."""
    if jax.config.values["jax_compilation_cache_dir"]:
        return None  # It may have come from JAX's own cache, and would then lose its kernels.
    try:
        from jax.experimental.serialize_executable import serialize

        code, in_tree, out_tree = serialize(compiled)
        # LAPACK is loaded when a call to it is lowered, which a stored program skips.
        return None if b"lapack_" in code else pickle.dumps((tree, code, in_tree, out_tree))
    except Exception:
        return None


def from_bytes(
    content: bytes, devices: Sequence[Any], discard: Callable[[], None]
) -> Executable | None:
    """Return the executable of `to_bytes`, or None if that is unreadable.

    It loads in the background, and calls `discard` if it cannot.
    """
    try:
        from jax.experimental.serialize_executable import deserialize_and_load

        tree, code, in_tree, out_tree = pickle.loads(content)
    except Exception:
        return None

    def load() -> Any:
        try:
            return deserialize_and_load(code, in_tree, out_tree, devices[0].client, devices)
        except Exception:
            discard()
            raise

    return Executable(in_background(load), tree)


class _Wait:
    """When the present run of compilations began, and when the last of them ended."""

    began = ended = float("-inf")


@contextmanager
def announced(what: str) -> Iterator[None]:
    """Log what is being compiled, if it is slow and the user has already been kept waiting."""
    now = time.monotonic()
    if now - _Wait.ended > _LONG_WAIT:
        _Wait.began = now
    _Wait.ended = now
    delay = max(_Wait.began + _LONG_WAIT - now, _LONG_PROGRAM)
    timer = threading.Timer(delay, LOG.warning, ["jrates is compiling %s", what])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        _Wait.ended = time.monotonic()

"""Stopping a run on Ctrl-C, SIGTERM or SIGHUP, wherever it is.

Python's way is to raise `KeyboardInterrupt`, which is not enough. It is dropped if it falls in a
destructor or in JAX's garbage-collection callback, it can abort an extension that is loading, and
it waits for a compilation to end. So a process of jrates' own raises nothing: it clears up and
exits. Inside another program, which must live on, the exception is raised until it gets through.
"""

import _thread
import atexit
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

INTERRUPTED = 130

_PATIENCE_SECONDS = 0.2
"""How long the main thread is given to answer a signal, before the watcher does."""
_CLEARING_SECONDS = 10
_CLEAR_PROGRESS_BAR = b"\r\x1b[2K\x1b[?25h"

_exits_on_signals = threading.Event()
_stopping = threading.Lock()


def exit_on_signals() -> None:
    """From now on a signal removes unfinished results, and ends the process with status 130."""
    numbers, main_is_stopping = _heeded(), threading.Event()

    def handle(*_: object) -> None:
        if not main_is_stopping.is_set():  # A second Ctrl-C must not stop the clearing up.
            main_is_stopping.set()
            _exit()

    def watch() -> None:
        """Python runs a handler only in the main thread, which may be deep in compiled code."""
        with reader, writer:
            while reader.recv(1)[0] not in numbers:
                pass
            time.sleep(_PATIENCE_SECONDS)
            _exit()

    def ignore() -> None:
        """The run is over, and Python is about to drop its handlers as it shuts down."""
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)

    for number in numbers:
        signal.signal(number, handle)
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=watch, name="signals", daemon=True).start()
    atexit.register(ignore)
    _exits_on_signals.set()


@contextmanager
def raising_on_signals() -> Iterator[Callable[[], None]]:
    """Turn a signal inside the block into `KeyboardInterrupt`, unless the process exits on it.

    It yields a function to call before a step that cannot be undone, which raises if a signal came
    and its exception was lost.
    """
    received: list[int] = []
    retries: list[threading.Timer] = []

    def check() -> None:
        if received:
            raise KeyboardInterrupt

    def handle(number: int, _: object) -> None:
        received.append(number)
        if not isinstance(sys.exception(), KeyboardInterrupt):
            raise KeyboardInterrupt

    def unraisable(lost: Any) -> None:
        if received and isinstance(lost.exc_value, KeyboardInterrupt):
            retries.append(threading.Timer(0.01, _thread.interrupt_main, received[:1]))
            retries[-1].start()
        else:
            usual_hook(lost)

    if _exits_on_signals.is_set() or threading.current_thread() is not threading.main_thread():
        yield check
        return
    usual_hook, sys.unraisablehook = sys.unraisablehook, unraisable
    usual = {number: signal.signal(number, handle) for number in _heeded()}
    try:
        yield check
    finally:
        for retry in retries:
            retry.cancel()
        for number, handler in usual.items():
            signal.signal(number, handler or signal.SIG_DFL)
        sys.unraisablehook = usual_hook
        check()  # An import or a callback may have turned the exception into another.


def _heeded() -> list[signal.Signals]:
    """Return the signals that ask for an end, less any that were turned off, as by `nohup`."""
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    return [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]


def _exit() -> NoReturn:
    """Remove unfinished results and end the process.

    The first thread to come clears up. The other waits, and exits if the first is stuck.
    """
    try:
        if _stopping.acquire(timeout=_CLEARING_SECONDS):
            # Nothing is imported here, as the signal may have come in the middle of an import.
            staging = sys.modules.get("jrates.io.output.staging")
            if abandon := getattr(staging, "abandon_stages", None):
                abandon()
            with suppress(OSError):
                on_terminal = os.isatty(2) and sys.platform != "win32"
                os.write(2, _CLEAR_PROGRESS_BAR * on_terminal + b"interrupted\n")
    finally:
        os._exit(INTERRUPTED)

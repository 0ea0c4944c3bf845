"""Writing to the standard streams, which may be closed or full, and which a terminal may obey."""

import errno
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from jrates.errors import JratesError

_CONTROLS = re.compile(
    r"[\x00-\x09\x0b-\x1f\x7f-\x9f"  # C0 but for the line feed, and C1
    r"\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069"  # what changes the direction of text
    r"\u2028\u2029]"  # the other line breaks
)


class _Status:
    """The line that says what a wait is for. Any thread may set it, so each write takes `lock`."""

    lock = threading.RLock()
    width = 0
    """The length of the line that is now on the terminal, if any."""
    display: Callable[[str], None] | None = None
    """What shows it instead, while a progress bar has the terminal's last line."""


def printable(text: str) -> str:
    """Return text with `?` for each control character that a terminal would act on."""
    return _CONTROLS.sub("?", text)


def is_terminal(stream: TextIO | None) -> bool:
    """Return whether a stream is a terminal. It is None if the process began with it closed."""
    return stream is not None and not stream.closed and stream.isatty()


def show(text: str) -> None:
    """Write to the standard output.

    Raises:
        JratesError: if it is closed or full.
    """
    try:
        _write(sys.stdout, text, "replace")
    except OSError as error:
        raise JratesError(f"cannot write to the standard output: {error.strerror}") from None


def tell(message: str) -> bool:
    """Write a message to the standard error stream, and return whether that could be done.

    Every line but the first is indented, so that no cell of an input can pass for a message.
    """
    try:
        _write(
            sys.stderr, re.sub(r"\n(?! )", "\n  ", printable(message)) + "\n", "backslashreplace"
        )
    except OSError:
        return False
    return True


def show_status(message: str) -> None:
    """Say what a wait is for: on a terminal in a line that the next write removes, else plainly."""
    line = printable(message).replace("\n", " ")
    with _Status.lock:
        if not is_terminal(sys.stderr) or os.environ.get("TERM") == "dumb":
            tell(line)
        elif _Status.display is not None:
            _Status.display(line)
        else:
            with suppress(OSError):
                line = line[: _terminal_columns() - 1]  # A line that wraps could not be removed.
                _write(sys.stderr, line, "replace")
                _Status.width = len(line)


def clear_status() -> None:
    """Remove the status line from the terminal, if it is there."""
    with _Status.lock, suppress(OSError):
        if width := _Status.width:
            _Status.width = 0
            _write(sys.stderr, f"\r{' ' * width}\r", "replace")


@contextmanager
def status_shown_by(display: Callable[[str], None]) -> Iterator[None]:
    """Hand a terminal's status to `display` inside the block, and draw no line for it."""
    with _Status.lock:
        clear_status()
        usual, _Status.display = _Status.display, display
    try:
        yield
    finally:
        _Status.display = usual


def discard_unwritten() -> None:
    """Drop what a stream still cannot take, or Python would try again at exit and complain."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except (OSError, ValueError):
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())


def _terminal_columns() -> int:
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    except (OSError, ValueError):
        return 80


def _write(stream: TextIO | None, text: str, errors: str) -> None:
    if stream is None or getattr(stream, "closed", False):
        raise OSError(errno.EBADF, "it is closed")
    encoding = stream.encoding or "utf-8"
    # A pipe is broken if the reader left early by its own choice, as `head` does.
    with _Status.lock, suppress(BrokenPipeError):
        clear_status()
        stream.write(text.encode(encoding, errors).decode(encoding))
        stream.flush()

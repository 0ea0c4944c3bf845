"""Writing to the standard streams, which may be closed or full, and which a terminal may obey."""

import errno
import os
import re
import sys
from contextlib import suppress
from typing import TextIO

from jrates.errors import JratesError

_CONTROLS = re.compile(
    r"[\x00-\x09\x0b-\x1f\x7f-\x9f"  # C0 but for the line feed, and C1
    r"\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069"  # what changes the direction of text
    r"\u2028\u2029]"  # the other line breaks
)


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


def discard_unwritten() -> None:
    """Drop what a stream still cannot take, or Python would try again at exit and complain."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except (OSError, ValueError):
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())


def _write(stream: TextIO | None, text: str, errors: str) -> None:
    if stream is None or getattr(stream, "closed", False):
        raise OSError(errno.EBADF, "it is closed")
    encoding = stream.encoding or "utf-8"
    with suppress(BrokenPipeError):  # The reader left early by its own choice, as `head` does.
        stream.write(text.encode(encoding, errors).decode(encoding))
        stream.flush()

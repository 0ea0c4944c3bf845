"""The user's word on what a file leaves ambiguous."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from jrates.errors import InputError


class Options(NamedTuple):
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None


_OPTIONS: ContextVar[Options] = ContextVar("reading")


def options() -> Options:
    return _OPTIONS.get(Options())


@contextmanager
def reading(
    dates: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> Iterator[None]:
    """Settle what the tables read inside the block leave ambiguous. `None` changes nothing.

    Args:
        dates: `dmy` or `mdy`, the order in `03/04/2024`.
        decimal: `.` or `,`, the decimal mark, for numbers such as `1,250`.
        encoding: that of files which are not Unicode, such as `cp1250` or `shift_jis`.
    """
    if dates not in (None, "dmy", "mdy"):
        raise InputError(f"--dates must be dmy or mdy, not {dates!r}")
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be '.' or ',', not {decimal!r}")
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, ValueError):
        raise InputError(f"--encoding {encoding!r} is not an encoding such as cp1252") from None
    old = options()
    token = _OPTIONS.set(
        Options(dates or old.dates, decimal or old.decimal, encoding or old.encoding)
    )
    try:
        yield
    finally:
        _OPTIONS.reset(token)

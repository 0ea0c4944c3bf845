"""Telling a user who is kept waiting what is being compiled."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from jrates.cli.process.streams import clear_status, show_status


class _StatusHandler(logging.Handler):
    """Shows each record as a status. That is no warning: `--strict` and `run.json` ignore it."""

    def emit(self, record: logging.LogRecord) -> None:
        """Show the record's message. It is called from the timer's thread."""
        show_status(record.getMessage())


@contextmanager
def telling_of_waits() -> Iterator[None]:
    """Show what the logger `jrates.compiling` is told inside the block, and leave no line open."""
    logger, handler = logging.getLogger("jrates.compiling"), _StatusHandler()
    propagates, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagates
        clear_status()

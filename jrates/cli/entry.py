"""Where the process of the `jrates` command begins. A program calls `main` in its place."""

import gc
import os

from jrates.cli.process.heap import pause_collection
from jrates.cli.process.signals import exit_on_signals


def command() -> int:
    """Run the command line in a process of its own, and return the exit status."""
    _fill_closed_streams()
    exit_on_signals()
    pause_collection()
    from jrates.cli.main import main  # Signals are answered before any slow import.

    status = main()
    gc.freeze()  # Python would take every object apart, just before the system frees them all.
    return status


def _fill_closed_streams() -> None:
    """Open the null device on each closed standard stream.

    Otherwise a file would take the stream's number, and get the messages that are meant for it.
    """
    while (number := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(number)

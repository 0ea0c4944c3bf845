"""The loop of `--watch`: run, deliver, and wait for a save."""

import time
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from jrates.cli.inputs import loading_with
from jrates.cli.process.heap import collect_while_idle
from jrates.cli.process.streams import tell
from jrates.cli.results.delivery import deliver
from jrates.cli.results.doubts import collecting_doubts
from jrates.cli.run import outcome_of
from jrates.cli.watch.reloading import Reloader
from jrates.cli.watch.saves import WatchedFiles
from jrates.errors import InputError, JratesError, some, warn
from jrates.io.tables.files import inputs_read

_MOST_DROPPED = 3
"""After so many runs in a row were overtaken by a save, the next is delivered even if it is too.
Otherwise a feed that writes faster than a run takes would never get results."""


class _OvertakenError(Exception):
    """An input changed during a run, which may therefore have read half of a file."""


def watch(options: Namespace, standing: Sequence[str], check_signals: Callable[[], None]) -> None:
    """Run a command, and again after each save of an input, until a signal ends the process.

    Args:
        options: its command line.
        standing: the warnings from setting the process up, which hold for every run.
        check_signals: raises if the process has been interrupted.
    """
    files, dropped = WatchedFiles(options), 0
    with loading_with(Reloader()):
        while True:
            began = time.monotonic()
            try:
                _run_once(options, files, standing, check_signals, may_drop=dropped < _MOST_DROPPED)
            except _OvertakenError:
                dropped += 1
            except JratesError as error:
                dropped = 0
                tell(f"error: {error}")
                tell("watching: that run failed. Save a file to run again; Ctrl-C ends")
            else:
                dropped, seconds = 0, time.monotonic() - began
                tell(f"watching: done in {seconds:.2f} s. Save a file to run again; Ctrl-C ends")
            if not files.changed():
                collect_while_idle()
            changed = files.wait(check_signals)
            tell(f"{time.strftime('%H:%M:%S')} changed: {some(changed)}")


def _run_once(
    options: Namespace,
    files: WatchedFiles,
    standing: Sequence[str],
    check_signals: Callable[[], None],
    *,
    may_drop: bool,
) -> None:
    """Run the command with warnings and a record of its own, and deliver its outcome.

    Raises:
        _OvertakenError: if `may_drop`, and an input changed before the results were in place.
    """
    with ExitStack() as stack:
        doubts = stack.enter_context(collecting_doubts(strict=options.strict))
        hashes = stack.enter_context(inputs_read())

        def check_inputs() -> None:
            check_signals()
            if files.changed_during_run(hashes) and may_drop:
                raise _OvertakenError

        for message in standing:
            warn(message)
        try:
            outcome = stack.enter_context(outcome_of(options))
        except JratesError as error:
            check_inputs()
            files.add_faulty(error.faults if isinstance(error, InputError) else ())
            raise
        check_inputs()
        deliver(outcome, options, hashes, doubts, check_inputs)
        files.keep_only(hashes)

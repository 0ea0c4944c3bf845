"""Running a command: its exit status, and how errors and warnings reach the user."""

import importlib
import keyword
import os
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from jrates.cli.arguments import parser
from jrates.errors import JratesError, JratesWarning

BAD_INPUT, LOST_PROCESS, INTERRUPTED = 2, 3, 130


def main(argv: Sequence[str] | None = None) -> int:
    options = parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.simplefilter("default", JratesWarning)
        warnings.showwarning = _show_warning
        try:
            _run(options)
        except JratesError as error:
            print(f"error: {error}", file=sys.stderr)
            return BAD_INPUT
        except KeyboardInterrupt:
            print("interrupted", file=sys.stderr)
            return INTERRUPTED
        except BrokenPipeError:  # the reader left early, as `head` does; the files are written
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (RuntimeError, ValueError) as error:
            if not options.coordinator:
                raise
            cause = str(error).splitlines()[0]
            print(
                f"error: a process of the cluster was lost; nothing was written. {cause}",
                file=sys.stderr,
                flush=True,
            )
            os._exit(LOST_PROCESS)  # an orderly exit would wait for it
    return 0


def _run(options: Namespace) -> None:
    from jrates.cli.runtime import running

    with running(options), _interruptible(), ExitStack() as stack:
        from jrates.cli.record import run_record
        from jrates.io.files import inputs_read
        from jrates.io.options import reading

        stack.enter_context(reading(options.dates, options.decimal, options.encoding))
        hashes = stack.enter_context(inputs_read())
        name = options.command.replace("-", "_") + "_" * keyword.iskeyword(options.command)
        outcome = importlib.import_module(f"jrates.cli.commands.{name}").run(options)
        if options.process_id or (options.coordinator and options.out is None):
            outcome.drain()
        if options.out is not None and hashes and options.command != "import":
            outcome.files["run.json"] = run_record(options, hashes)
        if not options.process_id:
            outcome.deliver(options.out, options.format)


@contextmanager
def _interruptible() -> Iterator[None]:
    """A request to end is treated as Ctrl-C is, so that nothing half written is left behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before or signal.SIG_DFL)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)

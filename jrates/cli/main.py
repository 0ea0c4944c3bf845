"""Running a command: its exit status, and how errors and warnings reach the user."""

import importlib
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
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

    with running(options):
        name = options.command.replace("-", "_")
        outcome = importlib.import_module(f"jrates.cli.commands.{name}").run(options)
        if options.process_id or (options.coordinator and options.out is None):
            outcome.drain()
        if not options.process_id:
            outcome.deliver(options.out, options.format)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)

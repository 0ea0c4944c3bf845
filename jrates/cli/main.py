"""Running a command: its exit status, and how errors and warnings reach the user."""

import importlib
import keyword
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from jrates.cli.arguments import parser
from jrates.errors import JratesError, JratesWarning

BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    options = parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.simplefilter("default", JratesWarning)
        warnings.showwarning = _show_warning
        try:
            name = options.command.replace("-", "_") + "_" * keyword.iskeyword(options.command)
            importlib.import_module(f"jrates.cli.commands.{name}").run(options).deliver(options.out)
        except JratesError as error:
            print(f"error: {error}", file=sys.stderr)
            return BAD_INPUT
        except KeyboardInterrupt:
            print("interrupted", file=sys.stderr)
            return INTERRUPTED
        except BrokenPipeError:  # the reader left early, as `head` does; the files are written
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)

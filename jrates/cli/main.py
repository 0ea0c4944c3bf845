"""Running a command: its steps in order, and its exit status."""

import importlib
import keyword
import os
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from jrates.cli.options.arguments import parser
from jrates.cli.process.signals import INTERRUPTED, raising_on_signals
from jrates.cli.process.streams import discard_unwritten, tell
from jrates.cli.results.doubts import collecting_doubts
from jrates.errors import JratesError

BAD_INPUT, LOST_PROCESS = 2, 3


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, by default that of the process, and return its exit status."""
    options = None
    try:
        with raising_on_signals() as check_signals:
            options = parser().parse_args(argv)
            _run(options, check_signals)
    except JratesError as error:
        tell(f"error: {error}")
        return BAD_INPUT
    except KeyboardInterrupt:
        tell("interrupted")
        return INTERRUPTED
    except (RuntimeError, ValueError) as error:
        if options is None or not options.coordinator:
            raise
        cause = str(error).partition("\n")[0]
        tell(f"error: a process of the cluster was lost; nothing was written. {cause}")
        os._exit(LOST_PROCESS)  # an orderly exit would wait for it
    finally:
        discard_unwritten()
    return 0


def _run(options: Namespace, check_signals: Callable[[], None]) -> None:
    """Set the process up, run the command's module, and deliver its outcome.

    The imports are late because JAX reads its settings when it is first imported.
    """
    from jrates.cli.process.runtime import running

    with ExitStack() as stack:
        doubts = stack.enter_context(collecting_doubts(strict=options.strict))
        stack.enter_context(running(options))
        from jrates.cli.columns import column_mapping, columns_record, warn_of_unused_columns
        from jrates.cli.results.delivery import deliver
        from jrates.io.tables.files import inputs_read
        from jrates.io.tables.header_report import tables_read
        from jrates.io.tables.options import reading

        mapping = column_mapping(options)
        stack.enter_context(reading(options.dates, options.decimal, options.encoding, mapping))
        tables = stack.enter_context(tables_read())
        hashes = stack.enter_context(inputs_read())
        name = options.command.replace("-", "_") + "_" * keyword.iskeyword(options.command)
        outcome = importlib.import_module(f"jrates.cli.commands.{name}").run(options)
        warn_of_unused_columns(options, tables)
        outcome.columns = columns_record(tables)
        deliver(outcome, options, hashes, doubts, check_signals)

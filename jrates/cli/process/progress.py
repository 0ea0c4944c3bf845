"""Progress on the standard error stream."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from jrates.cli.process.streams import is_terminal, status_shown_by, tell

Report = Callable[[int, int], None]
"""Takes the work done, and the total."""


def progress(what: str) -> AbstractContextManager[Report]:
    """Return a context that yields a `Report`. A terminal gets a bar, and a log a few lines."""
    return _bar(what) if is_terminal(sys.stderr) else _lines(what)


@contextmanager
def _bar(what: str) -> Iterator[Report]:
    """Draw a bar, with any status beside it until the work next advances."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn
    from rich.table import Column

    description, _, percentage, time_left = Progress.get_default_columns()
    rest_of_line = Column(ratio=1, no_wrap=True, overflow="ellipsis")
    status = TextColumn("{task.fields[status]}", "dim", markup=False, table_column=rest_of_line)
    columns = description, BarColumn(bar_width=16), percentage, time_left, status
    bar = Progress(*columns, console=Console(stderr=True), transient=True, expand=True)
    task = bar.add_task(what, total=None, status="")
    with status_shown_by(lambda text: bar.update(task, status=text)), bar:
        yield lambda done, total: bar.update(task, completed=done, total=total, status="")


@contextmanager
def _lines(what: str) -> Iterator[Report]:
    """Write a line for each quarter of the work."""
    shown: set[int] = set()

    def log(done: int, total: int) -> None:
        if (quarter := 4 * done // max(total, 1)) not in shown:
            shown.add(quarter)
            tell(f"{what}: {done:,} of {total:,}")

    yield log

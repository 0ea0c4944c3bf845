"""Progress on the standard error stream."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

from jrates.cli.process.streams import is_terminal, tell


@contextmanager
def progress(what: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of the work done and the total. A terminal gets a bar, a log a few lines."""
    if is_terminal(sys.stderr):
        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(what, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    shown: set[int] = set()

    def log(done: int, total: int) -> None:
        if (quarter := 4 * done // max(total, 1)) not in shown:
            shown.add(quarter)
            tell(f"{what}: {done:,} of {total:,}")

    yield log

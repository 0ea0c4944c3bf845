"""What a command produces: files to write, and a summary for the terminal."""

import io
import sys
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from jrates.cli.process.streams import is_terminal, printable

AMOUNT, RATE = "z,.0f", "z.4%"
_PIPED_WIDTH = 160


@dataclass
class Outcome:
    """The result of a command, before any of it is written or printed."""

    files: dict[Any, Any] = field(default_factory=dict)
    """The table, text or stream of tables to write, by file name, as `write_results` takes."""
    columns: dict[str, Any] = field(default_factory=dict)
    """How the columns of each table that was read were understood."""
    _summary: list[Table | Text] = field(default_factory=list)

    def say(self, line: str, style: str = "") -> None:
        """Add a line to the summary, in a style of `rich` such as `bold` or `dim`."""
        self._summary.append(Text(printable(line), style))

    def show(
        self, title: str, frame: pd.DataFrame, formats: Mapping[str, str] = {}, most: int = 20
    ) -> None:
        """Add the first `most` rows of a table. Floats are amounts unless `formats` has them."""
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for name, kind in frame.dtypes.items():
            numeric = kind.kind in "fiu"
            header = Text(printable(str(name)))
            table.add_column(header, justify="right" if numeric else "left", overflow="fold")
        specs = [formats.get(str(name), AMOUNT) for name in frame.columns]
        for row in frame.head(most).itertuples(index=False):
            table.add_row(*map(_cell, row, specs))
        self.say(f"\n{title}", "bold")
        self._summary.append(table)
        if len(frame) > most:
            self.say(f"... and {len(frame) - most:,} more rows", "dim")

    def drain(self) -> None:
        """Compute what is streamed and write nothing, as the other processes of a cluster do."""
        for content in self.files.values():
            if isinstance(content, Iterator):
                deque(content, maxlen=0)

    def summary(self) -> str:
        """Return what was said and shown, laid out for the standard output."""
        width = None if is_terminal(sys.stdout) else _PIPED_WIDTH
        console = Console(width=width, highlight=False)
        # Having seen what the output can show, it must not touch it: even a capture flushes.
        console.file = io.TextIOWrapper(io.BytesIO(), console.encoding)
        with console.capture() as captured:
            for part in self._summary:
                console.print(part)
        return captured.get()


def _cell(value: Any, spec: str) -> Text:
    if isinstance(value, str):
        return Text(printable(value))
    if pd.isna(value):
        return Text("")
    if isinstance(value, pd.Timestamp):
        return Text(value.date().isoformat())
    return Text(format(value, spec))

"""What a command produces: files to write, and a summary for the terminal."""

import re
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

from jrates.io.output import file_names, write_results

AMOUNT, RATE = "z,.0f", "z.4%"
_PIPED_WIDTH = 160


@dataclass
class Outcome:
    files: dict[Any, Any] = field(default_factory=dict)
    """As `write_results` takes them."""
    _summary: list[Table | Text] = field(default_factory=list)

    def say(self, line: str, style: str = "") -> None:
        self._summary.append(Text(_printable(line), style))

    def show(
        self, title: str, frame: pd.DataFrame, formats: Mapping[str, str] = {}, most: int = 20
    ) -> None:
        """Add the first `most` rows of a table. Floats are amounts unless `formats` has them."""
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for name, kind in frame.dtypes.items():
            numeric = kind.kind in "fiu"
            header = Text(_printable(str(name)))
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

    def deliver(self, folder: str | None, format: str = "csv") -> None:
        """Write the files, all or none, and then print the summary."""
        if folder is not None:
            self.say(
                f"\nWrote {', '.join(write_results(folder, self.files, format))} to {folder}", "dim"
            )
        elif self.files:
            self.say(f"\nAdd --out DIR to write {', '.join(file_names(self.files))}.", "dim")
        console = Console(width=None if sys.stdout.isatty() else _PIPED_WIDTH, highlight=False)
        with console.capture() as captured:
            for part in self._summary:
                console.print(part)
        encoding = sys.stdout.encoding or "utf-8"
        print(captured.get().encode(encoding, "replace").decode(encoding), end="", flush=True)


def _cell(value: Any, spec: str) -> Text:
    if isinstance(value, str):
        return Text(_printable(value))
    if pd.isna(value):
        return Text("")
    if isinstance(value, pd.Timestamp):
        return Text(value.date().isoformat())
    return Text(format(value, spec))


def _printable(text: str) -> str:
    """Users' text, less the control characters that a terminal would act on."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)

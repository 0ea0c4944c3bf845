"""Laying a summary out. `rich` is slow to import and to draw tables, so it does only what needs it:
the styles of a terminal, text whose width is not its length, and the folding of what is too wide.
"""

import io
import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from jrates.cli.process.streams import is_terminal

if TYPE_CHECKING:
    from rich.table import Table

_PIPED_WIDTH = 160
_GAP = "   "
_FORCING_STYLES = ("FORCE_COLOR", "TTY_COMPATIBLE")
"""The variables that can make `rich` treat a pipe as a terminal."""


class Line(NamedTuple):
    """Some text, in a style of `rich` such as `bold` or `dim`."""

    text: str
    style: str = ""


class TextColumn(NamedTuple):
    """A column of a table, with its cells already formatted. Numbers are set to the right."""

    header: str
    cells: list[str]
    numeric: bool


Part = Line | list[TextColumn]


def laid_out(parts: Sequence[Part]) -> str:
    """Return lines and tables as text for the standard output."""
    styled = is_terminal(sys.stdout) or any(map(os.environ.get, _FORCING_STYLES))
    if styled or not _is_unicode(getattr(sys.stdout, "encoding", None) or "utf-8"):
        return _by_rich(parts)
    lines = []
    for part in parts:
        if (simple := _simple_lines(part, _PIPED_WIDTH)) is None:
            return _by_rich(parts)
        lines += simple
    return "".join(f"{line.text}\n" for line in lines)


def _simple_lines(part: Part, width: int) -> list[Line] | None:
    """Return the lines that `rich` would draw, or None unless they are ASCII and fit `width`."""
    if isinstance(part, Line):
        fits = all(len(line) <= width for line in part.text.split("\n"))
        return [part] if fits and part.text.isascii() else None
    padded = []
    for header, cells, numeric in part:
        texts = [header, *cells]
        if not all(t.isascii() and t.isprintable() and t == t.strip() for t in texts):
            return None
        size = max(map(len, texts))
        padded.append([text.rjust(size) if numeric else text.ljust(size) for text in texts])
    rows = [_GAP.join(row) for row in zip(*padded, strict=True)]
    if not rows or len(rows[0]) > width:
        return None
    return [Line(rows[0], "bold"), Line("─" * len(rows[0])), *map(Line, rows[1:])]


def _by_rich(parts: Sequence[Part]) -> str:
    from rich.console import Console
    from rich.text import Text

    console = Console(width=None if is_terminal(sys.stdout) else _PIPED_WIDTH, highlight=False)
    # Having seen what the output can show, it must not touch it: even a capture flushes.
    console.file = io.TextIOWrapper(io.BytesIO(), console.encoding)
    with console.capture() as captured:
        for part in parts:
            if isinstance(part, Line):
                console.print(Text(part.text, part.style))
            elif _is_unicode(console.encoding) and (lines := _simple_lines(part, console.width)):
                text = Text("\n").join(Text(line.text, line.style) for line in lines)
                console.print(text, soft_wrap=True)
            else:
                console.print(rich_table(part))
    return captured.get()


def rich_table(columns: Sequence[TextColumn]) -> "Table":
    """Return a table for `rich` to draw, which folds the cells that do not fit."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for header, _, numeric in columns:
        table.add_column(Text(header), justify="right" if numeric else "left", overflow="fold")
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    return table


def _is_unicode(encoding: str) -> bool:
    return encoding.lower().startswith("utf")

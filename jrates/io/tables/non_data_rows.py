"""The rows of a table that are not data: blanks, comments, repeated headers, totals and notes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from jrates.arrays import Bools, Ints
from jrates.io.tables.cells import Cells
from jrates.io.tables.headers import unit_of
from jrates.io.tables.numbers import matches

TOTAL = r"(?:.* )?(?:grand |sub-? ?)?totals?\b.*|(?:sum|average|avg|mean|count|min|max)\b:?"
"""The pattern of the cell that leads a row of totals."""
_NOTE = (
    r"(?:sources?|notes?|remarks?|comments?|disclaimer) ?:.*|[*†©].*"
    r"|(?:generated|printed|exported|prepared|created|page|end of) .*"
)
_FIGURE = r"[^a-z]*(?:e[-+]?\d+|bps?|k|mm?|mn|bn)?|[a-z]{3}|\d+ [a-z]+"
_LONE_WORDS = r"[^\d]*[a-z][^\d]*|.*[a-z]{3}.* [a-z].*|.*: .*"
_LEADING_COLUMNS = 4
"""A total or a note starts in one of so many of the first columns, or stands alone in its row."""


class NonDataRows(NamedTuple):
    """Masks of the rows that are not data, each `[n_rows]`."""

    silent: Bools
    """Blank rows, `#` comments, Markdown's fences and repeats of the header."""
    totals: Bools
    notes: Bools

    @property
    def mask(self) -> Bools:
        """The rows that are any of the three."""
        return self.silent | self.totals | self.notes


def find_non_data_rows(
    columns: Sequence[Cells],
    header: Sequence[str],
    *,
    in_file: bool,
    free_labels: bool,
    sparse: bool,
) -> NonDataRows:
    """Return masks of the rows that are blank or comments, totals, and notes.

    Args:
        columns: every column of the table.
        header: its header.
        in_file: the table is text or a sheet, and so may have comments.
        free_labels: rows are labelled by free names, among which `Total` might be one.
        sparse: a row that has only its label is data.
    """
    if not columns:
        return NonDataRows(
            silent=np.zeros(0, bool), totals=np.zeros(0, bool), notes=np.zeros(0, bool)
        )
    filled = np.zeros(len(columns[0].blank), np.int32)
    for column in columns:
        filled += ~column.blank
    silent, totals, notes = filled == 0, filled < 0, filled < 0
    if in_file and not columns[0].numeric and len(columns) > 1:
        for mark in ("#", "```"):
            silent |= (filled == 1) & np.asarray(pc.starts_with(columns[0].texts, mark))

    # Each row is judged by its first filled cell.
    blank_so_far, titles = ~silent, [*header, *[""] * _LEADING_COLUMNS]
    for column, title in zip(columns[:_LEADING_COLUMNS], titles, strict=False):
        leads, blank_so_far = blank_so_far & ~column.blank, blank_so_far & column.blank
        if column.numeric or not leads.any():
            continue
        repeats = np.flatnonzero(leads & np.asarray(pc.equal(column.texts, title.strip())))
        silent[repeats] |= _repeats_header(columns, header, repeats)
        suspects = np.flatnonzero(leads & matches(column.texts, f"(?i)^(?:{TOTAL}|{_NOTE})$"))
        if len(suspects):
            total = column.take(suspects).matching(TOTAL)
            words = sum(~c.take(suspects).matching(_FIGURE) for c in columns if c is not column)
            totals[suspects] = total & (words == 0) & (not free_labels)
            most_cells = max(len(header) // 2, 1 if sparse else 2)
            notes[suspects] = ~total & (filled[suspects] <= most_cells)
    if not sparse and len(header) > 1 and len(lone := np.flatnonzero((filled == 1) & ~silent)):
        for column in columns:
            if not column.numeric:
                notes[lone] |= column.take(lone).matching(_LONE_WORDS)
    if header[0].endswith(":") and notes.any():  # Rows that go on from such a header belong to it.
        notes &= ~np.logical_and.accumulate(columns[0].matching(".*:"))
    return NonDataRows(silent, totals, notes & ~totals)


def _repeats_header(columns: Sequence[Cells], header: Sequence[str], rows: Ints) -> Bools:
    """Return which of `rows` repeat the header in every column."""
    same = np.full(len(rows), len(header) > 1)
    for column, title in zip(columns, header, strict=False):
        if same.any():
            same &= np.asarray(pc.equal(column.take(rows).texts, title.strip()))
    return same


def units_below(columns: Sequence[Cells]) -> Mapping[int, str]:
    """Return the first row's cells by position, if it holds nothing but units such as `(bp)`."""
    units = {}
    for at, column in enumerate(columns):
        if len(column.blank) > 1 and not column.blank[0]:
            if column.numeric or not (unit_of(text := column.texts[0].as_py()) or text == "-"):
                return {}
            units[at] = text
    return units

"""A table of any source, before its columns are known."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from jrates.io.tables.cells import Cells
from jrates.io.tables.date_cells import EXCEL_EPOCH


class Sheet(NamedTuple):
    """A header and the cells under it."""

    name: str
    header: list[str]
    load: Callable[[], list[Cells]]
    """Gives every column. There may be more than the header has cells."""
    header_row: int | None = None
    """None for a DataFrame or a Parquet file, whose header is no row."""
    delimiter: str = ""
    usual_mark: str = "."
    """The decimal mark to assume if nothing shows one; empty if neither can be assumed."""
    above: Sequence[Sequence[str]] = ()
    """The rows over the header."""
    epoch: dt.date = EXCEL_EPOCH
    """The day from which the serial numbers of dates count."""
    uncalculated: Mapping[tuple[int, int], str] = {}
    """Once it is loaded: the address of each formula that has no value, by row and position."""


class Sheets(NamedTuple):
    """The sheets of one source that hold a table of the kind that was sought, best first."""

    full: list[Sheet]
    """The sheets whose header has every required column, or failing any, the nearest to that."""
    chosen: bool = True
    """Whether the user named them, so that all are wanted."""
    left_out: tuple[str, ...] = ()
    """The titles of others that look like such a table, but are hidden or lack a column."""

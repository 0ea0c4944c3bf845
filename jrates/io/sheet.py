"""A table of any source, before its columns are known."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from jrates.io.cells import Cells


class Sheet(NamedTuple):
    name: str
    header: list[str]
    load: Callable[[Collection[int]], dict[int, Cells]]
    """The columns by position: those that are asked for, and any others that are at hand."""
    header_row: int | None = None
    delimiter: str = ""
    usual_mark: str = "."

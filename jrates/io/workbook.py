"""Reading a table from a sheet of an Excel workbook."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Collection
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from jrates.errors import Fault, InputError, unknown
from jrates.io.cell_text import cell_text
from jrates.io.cells import Cells
from jrates.io.sheet import Sheet
from jrates.io.text import ROWS_SEARCHED, Judge
from jrates.limits import (
    MOST_PACKING,
    MOST_SHEET_ROWS,
    MOST_WORKBOOK_BYTES,
    check_limit,
    check_size,
)

_ALWAYS_UNPACKED = 10_000_000
_Cell = tuple[str, float, bool]
"""The text; the plain number or NaN; and whether the cell is typed, not text."""
_BLANK: _Cell = "", math.nan, False


def open_workbook(data: bytes, path: str, tab: str | None, name: str, judge: Judge) -> Sheet:
    """The sheet `tab`; or else the first to hold the table, beginning with any called `name`."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        most = min(MOST_WORKBOOK_BYTES, max(_ALWAYS_UNPACKED, MOST_PACKING * len(data)))
        check_limit(size, most, "unpacked bytes", path, "save the table as CSV")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the styles and extensions that openpyxl drops
            return _open(data, path, tab, name, judge)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can raise anything.
        cause = f"cannot read this as an xlsx workbook ({error}); save the table as CSV"
        raise InputError(Fault(cause, path)) from None


def _open(data: bytes, path: str, tab: str | None, name: str, judge: Judge) -> Sheet:
    sheets = _sheets(data, formulas=False)
    if tab is None:
        tried = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
        tried.sort(key=lambda title: title.strip().lower() != name)
    elif not (tried := [title for title in sheets if title.lower() == tab.lower()]):
        raise InputError(Fault(unknown("sheet", tab, sheets), path))
    title, top, header = _find_header({t: sheets[t] for t in tried}, path, judge)
    source = f"{path}#{title}" if len(sheets) > 1 else path

    rows, valueless, width = [], set(), len(header)
    for number, row in enumerate(sheets[title].iter_rows(min_row=top + 1), top + 1):
        check_limit(number, MOST_SHEET_ROWS, "rows", source)
        check_size(number, width, source)
        rows.append([_cell(cell) for cell in row[:width]])
        valueless |= {
            (number, at)
            for at, cell in enumerate(row[:width])
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
        }
    uncomputed = _formulas(data, title, valueless) if valueless else {}

    def load(wanted: Collection[int]) -> dict[int, Cells]:
        for at, cell in uncomputed.items():
            if at in wanted:
                cause = (
                    f"the formula in {cell.coordinate} has no saved value; "
                    "open the workbook in a spreadsheet and save it"
                )
                raise InputError(Fault(cause, source, cell.row))
        return {
            at: _column([r[at] if at < len(r) else _BLANK for r in rows]) for at in range(width)
        }

    return Sheet(source, header, load, top, usual_mark="")


def _sheets(data: bytes, *, formulas: bool) -> dict[str, Any]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs state them wrongly.
    return {sheet.title: sheet for sheet in book.worksheets}


def _find_header(sheets: dict[str, Any], path: str, judge: Judge) -> tuple[str, int, list[str]]:
    best, most = None, -1
    for title, sheet in sheets.items():
        for number, row in enumerate(islice(sheet.iter_rows(), ROWS_SEARCHED), 1):
            if any(texts := [_cell(cell)[0] for cell in row]):
                known, full = judge(texts)
                if full or known > most:
                    width = max(at for at, text in enumerate(texts, 1) if text)
                    best, most = (title, number, texts[:width]), known
                    if full:
                        return best
    if best is None:
        raise InputError(Fault("the file is empty", path))
    return best


def _formulas(data: bytes, title: str, among: set[tuple[int, int]]) -> dict[int, Any]:
    """The first formula of each column, `among` some cells."""
    found: dict[int, Any] = {}
    for number, row in enumerate(_sheets(data, formulas=True)[title].iter_rows(), 1):
        for at, cell in enumerate(row):
            if cell.data_type == "f" and (number, at) in among:
                found.setdefault(at, cell)
    return found


def _cell(cell: Any) -> _Cell:
    if (value := cell.value) is None:
        return _BLANK
    if type(value) not in (int, float) or not math.isfinite(value):
        return cell_text(value), math.nan, False
    if (power := _percent_power(cell.number_format)) is None:
        return cell_text(value), value, True
    return f"{Decimal(repr(value)).scaleb(power):f}%", math.nan, True


@lru_cache
def _percent_power(number_format: str) -> int | None:
    """By what power of ten a percent format scales its number. A quoted sign does not."""
    if "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format):
        return 2
    return 0 if re.search(r'"\s*%\s*"|\\%', number_format) else None


def _column(cells: list[_Cell]) -> Cells:
    numbers = np.array([c[1] for c in cells], float)
    typed = np.array([c[2] for c in cells], bool)
    return Cells.of_sheet([c[0] for c in cells], numbers, typed)

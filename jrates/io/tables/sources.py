"""Opening a DataFrame, or a file by its content: text, a workbook or Parquet."""

from __future__ import annotations

import os
import re

import pandas as pd

from jrates.errors import InputError
from jrates.io.tables.cells import Cells
from jrates.io.tables.files import read_bytes
from jrates.io.tables.parquet import open_parquet
from jrates.io.tables.sheet import Sheet, Sheets
from jrates.io.tables.text import Judge, decode, split_text
from jrates.io.tables.workbook import open_workbook
from jrates.limits import check_size

Source = str | os.PathLike[str] | pd.DataFrame


def open_source(source: Source, name: str, judge: Judge) -> Sheets:
    """Return the sheets that hold a table; only a workbook can have several.

    `name` is what faults call a DataFrame, and the sheet of a workbook that is tried first.
    """
    if isinstance(source, pd.DataFrame):
        check_size(*source.shape, name)
        return Sheets([_open_frame(source, name, judge)])
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{name} must be a path or a DataFrame, not {type(source).__name__}")
    path, tab = os.fspath(source), None
    if (match := re.fullmatch(r"(?i)(.*\.xls[xm])#(.+)", path)) and not os.path.exists(path):
        path, tab = match.groups()
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return open_workbook(data, path, tab, name, judge)
    if data.startswith(b"PAR1\x15"):
        return Sheets([open_parquet(data, path)])
    text = decode(data, path)
    del data
    delimited = split_text(text, path, judge)
    sheet = Sheet(
        name=path,
        header=delimited.header,
        load=lambda: [Cells.of_texts(texts) for texts in delimited.columns],
        header_row=delimited.header_row,
        delimiter=delimited.delimiter,
        usual_mark="." if delimited.delimiter == "," else "",
        above=delimited.above,
    )
    return Sheets([sheet])


def _open_frame(frame: pd.DataFrame, name: str, judge: Judge) -> Sheet:
    """Return a DataFrame as a sheet.

    The named levels of its index are columns. So is an unnamed index, if it is the side of a grid.
    """
    labels = [str(label) for label in frame.columns]
    unnamed = frame.index.names == [None] and frame.index.inferred_type == "string"
    if unnamed and judge(["", *labels])[0] > judge(labels)[0]:
        frame = frame.rename_axis(index="")
    named = [
        frame.index.get_level_values(level)
        for level, label in enumerate(frame.index.names)
        if label is not None and label not in list(frame.columns)
    ]
    header = [str(label) for label in (*(values.name for values in named), *frame.columns)]
    return Sheet(
        name,
        header,
        lambda: [*map(Cells.of_series, named), *Cells.of_frame(frame)],
        above=[["", str(frame.columns.name)]] if header[:1] == [""] and frame.columns.name else (),
    )

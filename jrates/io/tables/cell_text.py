"""Turning typed values into the text of cells, for both the readers and the writers."""

from __future__ import annotations

import contextlib
import datetime as dt
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

FORMULA = r"'*[-=+@\t\r]"
"""The start of a cell that a spreadsheet would run as a formula. The writer puts an apostrophe
before such a cell, and the reader takes it off again."""


def as_text(values: pd.Series[Any] | pd.Index[Any]) -> pa.Array:
    """Return Arrow strings: dates in ISO form, floats exact and shortest, missing values empty."""
    return arrow_text(as_arrow(values))


def as_arrow(values: pd.Series[Any] | pd.Index[Any]) -> pa.Array:
    """Return an Arrow array: of numbers, flags or dates if all are of that kind, else of text."""
    try:
        if values.dtype != object or _is_uniform(values):  # Arrow coerces a number to a date.
            return _plain(pa.array(values, from_pandas=True))
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        pass
    return pa.array([cell_text(value) or None for value in values], pa.string())


def arrow_text(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return an Arrow column as strings, spelled as `as_text` spells them."""
    try:
        cells = _plain(cells)
    except (pa.ArrowException, TypeError):
        cells = pa.array(map(cell_text, cells.to_pylist()), pa.string())
    if pa.types.is_floating(cells.type):
        with contextlib.suppress(pa.ArrowInvalid):  # Whole numbers get no exponent.
            cells = cells.cast(pa.int64())
    return cells.cast(pa.string()).fill_null("")


def _plain(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return one unchunked array of numbers, flags, dates or strings."""
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    kind = cells.type
    if pa.types.is_timestamp(kind):
        return pc.local_timestamp(cells).cast(pa.date32(), safe=False)
    if pa.types.is_duration(kind) or isinstance(cells, pa.ExtensionArray):
        raise TypeError  # Arrow would show the integers behind them.
    typed = pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_date
    return cells if any(holds(kind) for holds in typed) else cells.cast(pa.string())


def _is_uniform(values: pd.Series[Any] | pd.Index[Any]) -> bool:
    return pd.api.types.infer_dtype(values) in ("string", "date", "floating", "integer", "boolean")


def cell_text(value: Any) -> str:
    """Return one value as the text of a cell: a date with no time, `true`, or `5` for 5.0."""
    if value is None or pd.isna(value) is True:
        return ""
    if isinstance(value, dt.date | np.datetime64):
        return str(value).replace("T", " ").partition(" ")[0]
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0")
    return str(value).encode(errors="replace").decode()

"""A column of cells, whose text is made only if it is asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jrates.arrays import Bools, Floats, Ints
from jrates.io.tables.cell_text import FORMULA, arrow_text, as_text
from jrates.io.tables.numbers import marks_shown, matches


@dataclass
class Cells:
    """One column of a table, as stripped text and, where the source typed them, as numbers."""

    spell: Callable[[], pa.Array]
    """Makes `texts`, at most once. A column of typed numbers seldom needs them."""
    numbers: Floats | None = None
    """`[n_rows]`: the cells that were given as plain numbers, and NaN elsewhere."""
    numeric: bool = False
    """Every cell is blank or among `numbers`."""
    pointed: bool = False
    """Some cells were floats, and so are spelled with a point."""
    typed: Bools | None = None
    """`[n_rows]`: a workbook's numeric cells, which show nothing of the user's decimal mark."""

    @staticmethod
    def of_texts(texts: pa.Array) -> Cells:
        """Return the column of some Arrow strings, less their padding."""
        stripped = _stripped(texts)
        return Cells(lambda: stripped)

    @staticmethod
    def of_series(values: pd.Series[Any] | pd.Index[Any]) -> Cells:
        """Return the column of a pandas Series or Index. Finite numbers stay numbers."""
        if values.dtype in (np.float64, np.int64):
            numbers = np.asarray(values.to_numpy(), float)
            if not np.isinf(numbers).any():
                return Cells(
                    lambda: as_text(values), numbers, numeric=True, pointed=values.dtype.kind == "f"
                )
        return Cells(lambda: _stripped(as_text(values)), pointed=_has_floats(values))

    @staticmethod
    def of_frame(frame: pd.DataFrame) -> list[Cells]:
        """Return each column of a DataFrame.

        Floats are taken as one block, since making a Series costs more than reading it.
        """

        def spell(at: int) -> pa.Array:
            return as_text(frame.iloc[:, at])

        floats = np.flatnonzero([dtype == np.float64 for dtype in frame.dtypes])
        block = frame.iloc[:, floats].to_numpy(float).T
        finite = ~np.isinf(block).any(axis=1)
        plain = {
            at: Cells(partial(spell, at), block[k], numeric=True, pointed=True)
            for k, at in enumerate(floats.tolist())
            if finite[k]
        }
        return [plain.get(at) or Cells.of_series(frame.iloc[:, at]) for at in range(frame.shape[1])]

    @staticmethod
    def of_arrow(values: pa.ChunkedArray) -> Cells:
        """Return the column of an Arrow array of any type. Finite numbers stay numbers."""
        pointed = pa.types.is_floating(values.type) or pa.types.is_decimal(values.type)
        if values.type in (pa.float64(), pa.int64()):
            numbers = np.asarray(values.to_numpy(), float)
            if not np.isinf(numbers).any():
                return Cells(lambda: arrow_text(values), numbers, numeric=True, pointed=pointed)
        texts = _stripped(arrow_text(values))
        return Cells(lambda: texts, pointed=pointed)

    @staticmethod
    def of_sheet(texts: list[str], numbers: Floats, typed: Bools) -> Cells:
        """Return a column of a workbook, in which text and numbers may be mixed."""
        return Cells(lambda: _stripped(pa.array(texts, pa.string())), numbers, typed=typed)

    @cached_property
    def texts(self) -> pa.Array:
        """The text of each cell, `[n_rows]`, which is empty for a blank."""
        return self.spell()

    @cached_property
    def blank(self) -> Bools:
        """A mask of the empty cells, `[n_rows]`."""
        if self.numeric and self.numbers is not None:
            return np.isnan(self.numbers)
        return ~np.asarray(pc.binary_length(self.texts), bool)

    @cached_property
    def distinct(self) -> pa.Array:
        """The distinct texts, `[n_distinct]`, so that each need be parsed only once."""
        return self._encoded.dictionary

    @cached_property
    def codes(self) -> Ints:
        """The position in `distinct` of each cell's text, `[n_rows]`."""
        return np.asarray(self._encoded.indices)

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks, `.` or `,`, that the column's numbers show."""
        if self.typed is not None:
            return marks_shown(pc.filter(self.texts, ~self.typed).unique())
        return (set() if self.numeric else marks_shown(self.distinct)) | set("." * self.pointed)

    def only(self, rows: Bools) -> Cells:
        """Return a copy that is blank outside the mask `rows`."""
        if rows.all():
            return self
        numbers = None if self.numbers is None else np.where(rows, self.numbers, np.nan)
        return replace(self, spell=lambda: pc.if_else(rows, self.texts, ""), numbers=numbers)

    def filled_from(self, other: Cells, rows: Bools) -> Cells:
        """Return a copy that has the cells of `other` where the mask `rows` holds."""
        numbers, typed = None, None
        if self.numbers is not None or other.numbers is not None:
            incoming, existing = (np.nan if c.numbers is None else c.numbers for c in (other, self))
            numbers = np.where(rows, incoming, existing)
        if self.typed is not None and other.typed is not None:
            typed = np.where(rows, other.typed, self.typed)
        return Cells(
            spell=lambda: pc.if_else(rows, other.texts, self.texts),
            numbers=numbers,
            numeric=self.numeric and other.numeric,
            pointed=self.pointed or other.pointed,
            typed=typed,
        )

    def with_unit(self, unit: str) -> Cells:
        """Return a copy with `unit` written after each number that has none."""
        if not unit:
            return self
        return Cells.of_texts(pc.replace_substring_regex(self.texts, r"([\d)])$", rf"\1{unit}"))

    def matching(self, pattern: str) -> Bools:
        """Return a mask of the cells whose whole text, in any case, fits a regular expression."""
        return matches(self.distinct, f"(?i)^(?:{pattern})$")[self.codes]

    def take(self, rows: Ints) -> Cells:
        """Return the cells at the positions `rows`, which may repeat."""
        numbers = None if self.numbers is None else self.numbers[rows]
        typed = None if self.typed is None else self.typed[rows]
        return replace(self, spell=lambda: self.texts.take(rows), numbers=numbers, typed=typed)

    @cached_property
    def _encoded(self) -> pa.DictionaryArray:
        return self.texts.dictionary_encode()


def _has_floats(values: pd.Series[Any] | pd.Index[Any]) -> bool:
    if values.dtype == object and pd.api.types.infer_dtype(values) != "date":
        return pd.api.types.infer_dtype(values) not in ("string", "empty")
    return bool(getattr(values.dtype, "categories", values).dtype.kind == "f")


def _stripped(texts: pa.Array) -> pa.Array:
    """Return texts less padding, invisible characters and the writer's protective apostrophe."""
    data = bytes(texts.buffers()[2] or b"")
    if not data.isascii():
        texts = pc.replace_substring_regex(texts, r"[\x{200b}\x{200e}\x{200f}\x{2060}\x{feff}]", "")
        texts = pc.replace_substring_regex(texts, r"\p{Zs}", " ")
    if b"'" in data:
        texts = pc.replace_substring_regex(texts, rf"^'({FORMULA})", r"\1", max_replacements=1)
    return pc.ascii_trim_whitespace(texts)

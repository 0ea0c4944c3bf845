"""A column of cells, whose text is made only if it is asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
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
    spell: Callable[[], pa.Array]
    numbers: Floats | None = None
    """The cells that were given as plain numbers; NaN elsewhere."""
    numeric: bool = False
    """Every cell is blank or among `numbers`."""
    pointed: bool = False
    """Some cells were floats, and so are spelled with a point."""
    typed: Bools | None = None
    """The cells that the user did not spell, and that so show no decimal mark."""

    @staticmethod
    def of_texts(texts: pa.Array) -> Cells:
        stripped = _stripped(texts)
        return Cells(lambda: stripped)

    @staticmethod
    def of_series(values: pd.Series[Any] | pd.Index[Any]) -> Cells:
        if values.dtype in (np.float64, np.int64):
            numbers = np.asarray(values.to_numpy(), float)
            if not np.isinf(numbers).any():
                return Cells(lambda: as_text(values), numbers, True, values.dtype.kind == "f")
        return Cells(lambda: _stripped(as_text(values)), pointed=_has_floats(values))

    @staticmethod
    def of_frame(frame: pd.DataFrame) -> list[Cells]:
        """Floats are taken as one block: making a Series costs more than reading it."""

        def spell(at: int) -> pa.Array:
            return as_text(frame.iloc[:, at])

        floats = np.flatnonzero([dtype == np.float64 for dtype in frame.dtypes])
        block = frame.iloc[:, floats].to_numpy(float).T
        finite = ~np.isinf(block).any(axis=1)
        plain = {
            at: Cells(partial(spell, at), block[k], True, True)
            for k, at in enumerate(floats.tolist())
            if finite[k]
        }
        return [plain.get(at) or Cells.of_series(frame.iloc[:, at]) for at in range(frame.shape[1])]

    @staticmethod
    def of_arrow(values: pa.ChunkedArray) -> Cells:
        pointed = pa.types.is_floating(values.type) or pa.types.is_decimal(values.type)
        if values.type in (pa.float64(), pa.int64()):
            numbers = np.asarray(values.to_numpy(), float)
            if not np.isinf(numbers).any():
                return Cells(lambda: arrow_text(values), numbers, True, pointed)
        texts = _stripped(arrow_text(values))
        return Cells(lambda: texts, pointed=pointed)

    @staticmethod
    def of_sheet(texts: list[str], numbers: Floats, typed: Bools) -> Cells:
        return Cells(lambda: _stripped(pa.array(texts, pa.string())), numbers, typed=typed)

    @cached_property
    def texts(self) -> pa.Array:
        return self.spell()

    @cached_property
    def blank(self) -> Bools:
        if self.numeric and self.numbers is not None:
            return np.isnan(self.numbers)
        return ~np.asarray(pc.binary_length(self.texts), bool)

    @cached_property
    def distinct(self) -> pa.Array:
        return self._encoded.dictionary

    @cached_property
    def codes(self) -> Ints:
        return np.asarray(self._encoded.indices)

    @cached_property
    def marks(self) -> set[str]:
        if self.typed is not None:
            return marks_shown(pc.filter(self.texts, ~self.typed).unique())
        return (set() if self.numeric else marks_shown(self.distinct)) | set("." * self.pointed)

    def only(self, rows: Bools) -> Cells:
        """The same cells, blank outside `rows`."""
        if rows.all():
            return self
        numbers = None if self.numbers is None else np.where(rows, self.numbers, np.nan)
        return Cells(
            lambda: pc.if_else(rows, self.texts, ""),
            numbers,
            self.numeric,
            self.pointed,
            self.typed,
        )

    def filled_from(self, other: Cells, rows: Bools) -> Cells:
        """The same cells, but for `rows`, which are the other's."""
        numbers, typed = None, None
        if self.numbers is not None or other.numbers is not None:
            theirs, ours = (np.nan if c.numbers is None else c.numbers for c in (other, self))
            numbers = np.where(rows, theirs, ours)
        if self.typed is not None and other.typed is not None:
            typed = np.where(rows, other.typed, self.typed)
        return Cells(
            lambda: pc.if_else(rows, other.texts, self.texts),
            numbers,
            self.numeric and other.numeric,
            self.pointed or other.pointed,
            typed,
        )

    def with_unit(self, unit: str) -> Cells:
        """The same cells, with `unit` written after each number that has none."""
        if not unit:
            return self
        return Cells.of_texts(pc.replace_substring_regex(self.texts, r"([\d)])$", rf"\1{unit}"))

    def matching(self, pattern: str) -> Bools:
        """A mask of the cells whose whole text, in any case, fits a regular expression."""
        return matches(self.distinct, f"(?i)^(?:{pattern})$")[self.codes]

    def take(self, rows: Ints) -> Cells:
        numbers = None if self.numbers is None else self.numbers[rows]
        typed = None if self.typed is None else self.typed[rows]
        return Cells(lambda: self.texts.take(rows), numbers, self.numeric, self.pointed, typed)

    @cached_property
    def _encoded(self) -> pa.DictionaryArray:
        return self.texts.dictionary_encode()


def _has_floats(values: pd.Series[Any] | pd.Index[Any]) -> bool:
    if values.dtype == object and pd.api.types.infer_dtype(values) != "date":
        return pd.api.types.infer_dtype(values) not in ("string", "empty")
    return bool(getattr(values.dtype, "categories", values).dtype.kind == "f")


def _stripped(texts: pa.Array) -> pa.Array:
    """Texts less their padding, invisible characters and the writer's protective apostrophe."""
    data = bytes(texts.buffers()[2] or b"")
    if not data.isascii():
        texts = pc.replace_substring_regex(texts, r"[\x{200b}\x{200e}\x{200f}\x{2060}\x{feff}]", "")
        texts = pc.replace_substring_regex(texts, r"\p{Zs}", " ")
    if b"'" in data:
        texts = pc.replace_substring_regex(texts, rf"^'({FORMULA})", r"\1", max_replacements=1)
    return pc.ascii_trim_whitespace(texts)

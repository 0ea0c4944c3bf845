"""The one reader of input tables, whether files or DataFrames.

Every cell is held as text and each distinct text is parsed once. A bad cell is recorded, not
raised, so that one run lists all that is wrong with a table.
"""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jrates.arrays import Bools, Dates, Floats, Ints, Texts
from jrates.errors import Fault, Faults, InputError, warn
from jrates.io.cell_text import FORMULA, as_text
from jrates.io.date_cells import NOT_A_DATE, orders_shown, parse_dates
from jrates.io.numbers import AMOUNT, RATE, Kind, marks_shown, parse_numbers
from jrates.io.text import read_grid

Source = str | os.PathLike[str] | pd.DataFrame
T = TypeVar("T")

_WORD = re.compile(r"%|[A-Z]+(?![a-z])|[A-Z]?[^\W_A-Z]+")
_HEADER_UNITS = {*RATE.powers, *AMOUNT.powers} - {"b"}  # "Notional B" is more likely a second leg.
_UNIT_SUFFIX = re.compile(r"\s*[(\[](%|pct|bps?)[)\]]$|_(pct|bps?)$", re.IGNORECASE)
_LONGEST_QUOTED = 60


class Rates(NamedTuple):
    """A column of rates."""

    values: Floats
    """Decimals; NaN where the cell is blank, bad or a word."""
    bare: Bools
    """The number has no unit, in its cell or in the header."""
    word: Bools
    """The cell is one of the words that were allowed."""


def read_table(
    source: Source,
    name: str,
    *,
    required: Sequence[str],
    optional: Sequence[str] = (),
    synonyms: Mapping[str, str] = {},
    label: str | None = None,
    wide: bool = False,
) -> Table:
    """Read a delimited file or a DataFrame.

    Args:
        source: the file's path, or the DataFrame.
        name: what faults call a DataFrame.
        required: the columns whose absence is a fault.
        optional: the other columns to read.
        synonyms: other names for those columns, used when the column's own name is absent.
        label: the column whose text names a row in faults.
        wide: read the other columns too, under their own headers. `Table.others` lists them.

    Raises:
        InputError: if there is no table to be read. Lesser faults gather in `Table.faults`.
    """
    schema = _Schema(required, optional, synonyms)
    if isinstance(source, pd.DataFrame):
        series = _frame_columns(source)
        header, header_row, delimiter = [str(values.name) for values in series], None, ","
        cells = [_Cells(_stripped(as_text(values)), _has_floats(values)) for values in series]
    elif isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        header, header_row, texts, delimiter = read_grid(name, schema.judge)
        cells = [_Cells(_stripped(column)) for column in texts]
    else:
        raise InputError(f"{name} must be a path or a DataFrame, not {type(source).__name__}")

    places = schema.place(header, name, header_row)
    others = _other_columns(header, places, name, header_row) if wide else {}
    places |= others
    kept = _data_rows(cells, comments=header_row is not None)
    if not kept.all():
        cells = [_Cells(pc.filter(column.texts, kept), column.typed) for column in cells]
    taken = {position for position, _ in places.values()}
    table = Table(
        {column: cells[position] for column, (position, _) in places.items()},
        Faults(name, kept.nonzero()[0] + (header_row or 0) + 1),
        units={column: unit for column, (_, unit) in places.items() if unit},
        ignored=[
            text.strip() for at, text in enumerate(header) if at not in taken and text.strip()
        ],
        header_row=header_row,
        label=label,
        usual_marks={"."} if delimiter == "," else set(),
    )
    table.others = list(others)
    for column in required:
        table.require(column)
    for column in optional:
        if (
            column not in table
            and column not in required
            and (typo := _misspelling(column, table.ignored))
        ):
            warn(f"{name}: column {typo!r} is ignored; did you mean {column!r}?")
    if header_row is not None and places:
        _check_width(header, cells, delimiter, table.faults)
    return table


class Table:
    """The known columns of a table, and readers that parse them.

    A reader takes an absent column as all blank. For a bad cell it records a fault and gives the
    blank value. `required` makes a blank cell a fault too: in every row, or where a mask holds.

    Attributes:
        source: the file's name.
        faults: what has been found wrong so far; see `Faults.raise_if_any`.
        units: the unit in each header that has one, in lower case.
        ignored: the headers that name no known column.
        others: in a wide table, the columns beyond the known ones.
    """

    def __init__(
        self,
        columns: dict[str, _Cells],
        faults: Faults,
        *,
        units: dict[str, str],
        ignored: list[str],
        header_row: int | None,
        label: str | None,
        usual_marks: set[str],
    ) -> None:
        self.source, self.faults, self.units, self.ignored = faults.source, faults, units, ignored
        self._columns, self._header_row, self._usual_marks = columns, header_row, usual_marks
        self.others: list[str] = []
        self._witnesses = [cells for column, cells in columns.items() if column != label]
        if label in columns:
            faults.labels = self.text(label)

    def __len__(self) -> int:
        return len(self.faults.rows)

    def __contains__(self, column: object) -> bool:
        return column in self._columns

    def require(self, column: str) -> None:
        """Record one fault, on the header row, if the column is absent."""
        if column not in self:
            typo = _misspelling(column, self.ignored)
            hint = f"; did you mean {column!r} by {typo!r}?" if typo else ""
            fault = Fault(f"missing column {column!r}{hint}", self.source, self._header_row)
            if fault not in self.faults.found:
                self.faults.found.append(fault)

    def blank(self, column: str) -> Bools:
        """A mask of the empty cells."""
        return self._cells(column).blank.copy()

    def text(self, column: str, *, required: bool | Bools = False) -> Texts:
        """The cells as stripped strings; "" for blank."""
        return np.array(self._cells(column, required).texts, object)

    def coded(
        self, column: str, parse: Callable[[str], T], *, required: bool | Bools = False
    ) -> tuple[Ints, list[T | None]]:
        """Each row's code into a list of parsed values, in which blank and bad cells are None.

        `parse` is called once per distinct text. Its `InputError` is a fault of each such row.
        """
        cells = self._cells(column, required)
        return self._coded(column, cells, range(len(cells.distinct)), parse)

    def number(
        self, column: str, *, required: bool | Bools = False, rows: Bools | None = None
    ) -> Floats:
        """The cells as numbers; NaN for blank, and outside `rows`.

        A header's multiplier (`m`, `bn`) applies, but not its `%` or `bp`: a price may share a
        column with rates.
        """
        return self._numbers(column, AMOUNT, self._cells(column, required, rows))[0]

    def rate(
        self,
        column: str,
        *,
        required: bool | Bools = False,
        words: Collection[str] = (),
        rows: Bools | None = None,
    ) -> Rates:
        """The cells as decimal rates or as one of `words`, in any case; blank outside `rows`."""
        cells, word = self._cells(column, required, rows), np.zeros(len(self), bool)
        if words:
            allowed = pa.array([word.lower() for word in words], pa.string())
            word = np.asarray(pc.is_in(pc.utf8_lower(cells.texts), allowed))
            cells = cells.only(~word)
        return Rates(*self._numbers(column, RATE, cells), word)

    def dates(self, column: str, *, required: bool | Bools = False, past: bool = False) -> Dates:
        """The cells as dates; NaT for blank. In the `past`, the year `96` is 1996."""
        cells = self._cells(column, required)
        values, problems = parse_dates(cells.distinct, lambda: self._date_orders, past)
        self._reject(column, cells, problems)
        return values[cells.codes]

    def dates_or(
        self, column: str, parse: Callable[[str], T], *, required: bool | Bools = False
    ) -> tuple[Dates, Ints, list[T | None]]:
        """The cells that look like dates as by `dates`, and the others as by `coded`."""
        cells = self._cells(column, required)
        values, problems = parse_dates(cells.distinct, lambda: self._date_orders)
        others = [code for code, problem in problems.items() if problem == NOT_A_DATE]
        for code in others:
            del problems[code]
        self._reject(column, cells, problems)
        return values[cells.codes], *self._coded(column, cells, others, parse)

    def _cells(
        self, column: str, required: bool | Bools = False, rows: Bools | None = None
    ) -> _Cells:
        needed = np.asarray(required if rows is None else required & rows)
        if column not in self:
            if needed.any():
                self.require(column)
            return self._absent
        cells = self._columns[column]
        if needed.any():
            self.faults.add(cells.blank & needed, f"{column} is empty")
        return cells if rows is None else cells.only(rows)

    def _coded(
        self, column: str, cells: _Cells, codes: Sequence[int], parse: Callable[[str], T]
    ) -> tuple[Ints, list[T | None]]:
        """Parse the distinct texts at `codes`. All other cells, and the bad ones, share a None."""
        values: list[T | None] = []
        recoded, causes = np.full(len(cells.distinct), -1), {}
        texts = cells.distinct.take(np.array(codes, np.intp)).to_pylist()
        for code, text in zip(codes, texts, strict=True):
            if text:
                try:
                    values.append(parse(text))
                    recoded[code] = len(values) - 1
                except InputError as error:
                    causes[code] = _naming(column, text, "; ".join(f.cause for f in error.faults))
        self._record(cells, causes)
        if (unparsed := recoded < 0).any():
            recoded[unparsed] = len(values)
            values.append(None)
        return recoded[cells.codes], values

    def _numbers(self, column: str, kind: Kind, cells: _Cells) -> tuple[Floats, Bools]:
        @cache
        def marks() -> set[str]:
            return (
                self._columns[column].marks
                or {mark for other in self._witnesses for mark in other.marks}
                or self._usual_marks
            )

        unit = self.units.get(column, "")
        values, bare, problems = parse_numbers(cells.distinct, kind, unit, marks)
        self._reject(column, cells, problems)
        return values[cells.codes], bare[cells.codes]

    def _reject(self, column: str, cells: _Cells, problems: Mapping[int, str]) -> None:
        causes = {
            code: f"{column} {_quoted(cells.distinct[code].as_py())} {problem}"
            for code, problem in problems.items()
        }
        self._record(cells, causes)

    def _record(self, cells: _Cells, causes: Mapping[int, str]) -> None:
        if causes:
            self.faults.add(np.isin(cells.codes, list(causes)), lambda i: causes[cells.codes[i]])

    @cached_property
    def _absent(self) -> _Cells:
        return _Cells(pa.repeat("", len(self)))

    @cached_property
    def _date_orders(self) -> set[str]:
        return {order for cells in self._witnesses for order in orders_shown(cells.distinct)}


@dataclass
class _Cells:
    """A column's stripped texts. `typed` says that some were floats, so written with a point."""

    texts: pa.Array
    typed: bool = False

    @cached_property
    def blank(self) -> Bools:
        return ~np.asarray(pc.binary_length(self.texts), bool)

    @cached_property
    def distinct(self) -> pa.Array:
        return self._encoded.dictionary

    @cached_property
    def codes(self) -> Ints:
        return np.asarray(self._encoded.indices)

    @cached_property
    def marks(self) -> set[str]:
        return marks_shown(self.distinct) | ({"."} if self.typed else set())

    def only(self, rows: Bools) -> _Cells:
        """The same cells, blank outside `rows`."""
        return self if rows.all() else _Cells(pc.if_else(rows, self.texts, ""), self.typed)

    @cached_property
    def _encoded(self) -> pa.DictionaryArray:
        return self.texts.dictionary_encode()


class _Schema:
    """The columns that a reader knows, and the headers that name them."""

    def __init__(
        self, required: Sequence[str], optional: Sequence[str], synonyms: Mapping[str, str]
    ) -> None:
        self._required, self._known = set(required), {*required, *optional}
        self._names = {_key(other): (column, True) for other, column in synonyms.items()}
        self._names |= {_key(column): (column, False) for column in (*required, *optional)}

    def judge(self, cells: list[str]) -> tuple[int, bool]:
        """How many known columns a row names, and whether it is surely the header."""
        named = {match[0] for match in map(self._match, cells) if match}
        return len(named), len(named) >= min(2, len(self._known)) and named >= self._required

    def place(self, header: list[str], source: str, row: int | None) -> dict[str, tuple[int, str]]:
        """The position and unit of each known column that the header holds."""
        found = [(at, *match) for at, text in enumerate(header) if (match := self._match(text))]
        by_own_name = {column for _, column, synonym, _ in found if not synonym}
        places: dict[str, tuple[int, str]] = {}
        for at, column, synonym, unit in found:
            if synonym and column in by_own_name:
                continue
            if column in places:
                both = f"{header[places[column][0]].strip()!r} and {header[at].strip()!r}"
                raise InputError(Fault(f"column {column!r} is repeated: {both}", source, row))
            places[column] = at, unit
        return places

    def _match(self, text: str) -> tuple[str, bool, str] | None:
        """The column that a header names, whether by a synonym, and the header's unit."""
        if text.strip() in self._known:
            return text.strip(), False, ""
        words = _words(text)
        for split in range(len(words), max(len(words) - 4, 0), -1):
            name, unit = "".join(words[:split]), "".join(words[split:]).removeprefix("in")
            if name in self._names and (split == len(words) or unit in _HEADER_UNITS):
                return *self._names[name], unit
        return None


def _other_columns(
    header: list[str], known: Mapping[str, tuple[int, str]], source: str, row: int | None
) -> dict[str, tuple[int, str]]:
    taken, places = {position for position, _ in known.values()}, {}
    for at, text in enumerate(header):
        if at not in taken and text.strip():
            name, *units = _UNIT_SUFFIX.split(text.strip())
            if name in places or name in known:
                raise InputError(Fault(f"column {name!r} is repeated", source, row))
            places[name] = at, "".join(filter(None, units)).lower()
    return places


def _words(header: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(header)]


def _key(header: str) -> str:
    return "".join(_words(header))


def _misspelling(column: str, headers: Iterable[str]) -> str | None:
    """The header, if any, that looks like an attempt at `column`."""
    wanted = _key(column)
    for header in headers:
        words = _words(header.partition("(")[0])
        key = "".join(words[:-1] if words and words[-1] in RATE.powers else words)
        if sorted(key) == sorted(wanted) or difflib.get_close_matches(wanted, [key], cutoff=0.8):
            return header
    return None


def _frame_columns(frame: pd.DataFrame) -> list[pd.Series[Any] | pd.Index[Any]]:
    named = [
        frame.index.get_level_values(level)
        for level, name in enumerate(frame.index.names)
        if name is not None and name not in list(frame.columns)
    ]
    return [*named, *(values for _, values in frame.items())]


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


def _data_rows(columns: Sequence[_Cells], *, comments: bool) -> Bools:
    """A mask of the rows that are neither blank nor a `#` remark alone in the first cell."""
    if not columns:
        return np.zeros(0, bool)
    first, *others = columns
    filled = ~first.blank
    if comments and others:
        filled &= ~np.asarray(pc.starts_with(first.texts, "#"))
    for column in others:
        filled |= ~column.blank
    return filled


def _check_width(header: list[str], cells: list[_Cells], delimiter: str, faults: Faults) -> None:
    width = max(at for at, text in enumerate(header, 1) if text.strip())
    if beyond := cells[width:]:

        def cause(row: int) -> str:
            stray = next(column.texts[row].as_py() for column in beyond if not column.blank[row])
            return (
                f"more cells than the header's {width}: {_quoted(stray)} has no column; "
                f"put quotes around a cell that holds {delimiter!r}"
            )

        faults.add(~np.all([column.blank for column in beyond], axis=0), cause)


def _quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_QUOTED else text[:_LONGEST_QUOTED] + "...")


def _naming(column: str, text: str, cause: str) -> str:
    """A parser's complaint, led by the column and the cell unless it names them itself."""
    if repr(text) not in cause:
        return f"{column} {_quoted(text)}: {cause}"
    return cause if re.search(rf"\b{re.escape(column)} ['\"]", cause) else f"{column}: {cause}"

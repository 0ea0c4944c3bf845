"""The one reader of input tables, whether files or DataFrames.

Each distinct text is parsed once, and typed numbers not at all. A bad cell is recorded, not
raised, so that one run lists all that is wrong with a table.
"""

from __future__ import annotations

import copy
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache, cached_property
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jrates.arrays import Bools, Dates, Floats, Ints, Texts
from jrates.errors import Fault, Faults, InputError, warn
from jrates.io.cells import Cells
from jrates.io.date_cells import NOT_A_DATE, orders_shown, parse_dates
from jrates.io.headers import Schema, misspelling, other_columns
from jrates.io.numbers import AMOUNT, RATE, Kind, matches, parse_numbers
from jrates.io.options import options
from jrates.io.sources import Source as Source
from jrates.io.sources import open_source

T = TypeVar("T")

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
    corner: Callable[[list[str]], str | None] | None = None,
) -> Table:
    """Read a delimited file, a workbook, a Parquet file or a DataFrame.

    Args:
        source: the file's path, or the DataFrame.
        name: what faults call a DataFrame.
        required: the columns whose absence is a fault.
        optional: the other columns to read.
        synonyms: other names for those columns, used when the column's own name is absent.
        label: the column whose text names a row in faults.
        wide: read the other columns too, under their own headers. `Table.others` lists them.
        corner: given a row that is the header of a grid, the column that its first cell stands for.

    Raises:
        InputError: if there is no table to be read. Lesser faults gather in `Table.faults`.
    """
    schema = Schema(required, optional, synonyms, corner)
    name, header, load, header_row, delimiter, mark = open_source(source, name, schema.judge)
    places = schema.place(header, name, header_row)
    others = other_columns(header, places, name, header_row) if wide else {}
    places |= others
    taken = {position for position, _ in places.values()}
    cells = load(taken)
    kept = np.flatnonzero(_data_rows(list(cells.values()), comments=header_row is not None))
    if cells and len(kept) < len(next(iter(cells.values())).blank):
        cells = {at: column.take(kept) for at, column in cells.items()}
    table = Table(
        {column: cells[position] for column, (position, _) in places.items()},
        Faults(name, kept + (header_row or 0) + 1),
        units={column: unit for column, (_, unit) in places.items() if unit},
        ignored=[
            text.strip() for at, text in enumerate(header) if at not in taken and text.strip()
        ],
        header_row=header_row,
        label=label,
        usual_marks=set(mark),
    )
    table.others = list(others)
    table.headers = {column: header[at].strip() for column, (at, _) in places.items()}
    for column in required:
        table.require(column)
    table.warn_of_misspellings(column for column in optional if column not in required)
    if delimiter and places:
        _check_width(header, list(cells.values()), delimiter, table.faults)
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
        headers: each column's header as it was written.
    """

    def __init__(
        self,
        columns: dict[str, Cells],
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
        self._missed: set[str] = set()
        self.headers: dict[str, str] = {}
        self._witnesses = [cells for column, cells in columns.items() if column != label]
        if label in columns:
            faults.labels = self.text(label)

    def __len__(self) -> int:
        return len(self.faults.rows)

    def __contains__(self, column: object) -> bool:
        return column in self._columns

    def take(self, rows: Ints) -> Table:
        """A view of some rows, which may repeat. It reports into the same list of faults."""
        view = copy.copy(self)
        view.faults = self.faults.take(rows)
        view._columns = {name: cells.take(rows) for name, cells in self._columns.items()}
        return view

    def put(self, column: str, texts: Texts) -> None:
        """Add a column, or replace one."""
        self._columns[column] = Cells.of_texts(pa.array(texts, pa.string()))

    def require(self, column: str, advice: str = "") -> None:
        """Record one fault, on the header row, if the column is absent."""
        if column not in self:
            typo = misspelling(column, self.ignored)
            hint = f"; did you mean {column!r} by {typo!r}?" if typo else advice and f"; {advice}"
            fault = Fault(f"missing column {column!r}{hint}", self.source, self._header_row)
            if column not in self._missed:
                self._missed.add(column)
                self.faults.found.append(fault)

    def warn_of_misspellings(self, columns: Iterable[str]) -> None:
        """Warn of each ignored header that looks like one of `columns` that is absent."""
        for column in columns:
            if column not in self and (typo := misspelling(column, self.ignored)):
                warn(f"{self.source}: column {typo!r} is ignored; did you mean {column!r}?")

    def blank(self, column: str) -> Bools:
        """A mask of the empty cells."""
        return self._cells(column).blank.copy()

    def is_prose(self, column: str, besides: Collection[str]) -> bool:
        """Whether the column holds words, `besides` some, and not one digit."""
        cells = self._cells(column)
        if cells.numeric or matches(cells.distinct, r"\d").any():
            return False
        return bool({text.lower() for text in cells.distinct.to_pylist()} - {"", *besides})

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
        unit: str | None = None,
    ) -> Rates:
        """The cells as decimal rates or as one of `words`, in any case; blank outside `rows`.

        `unit` takes the place of the header's.
        """
        cells, word = self._cells(column, required, rows), np.zeros(len(self), bool)
        if words and not cells.numeric:
            allowed = pa.array([word.lower() for word in words], pa.string())
            word = np.asarray(pc.is_in(pc.utf8_lower(cells.texts), allowed))
            cells = cells.only(~word)
        return Rates(*self._numbers(column, RATE, cells, unit), word)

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
    ) -> Cells:
        needed = np.asarray(required if rows is None else required & rows)
        if column not in self:
            if needed.any():
                self.require(column)
            return Cells.of_texts(pa.repeat("", len(self)))
        cells = self._columns[column]
        if needed.any():
            self.faults.add(cells.blank & needed, f"{column} is empty")
        return cells if rows is None else cells.only(rows)

    def _coded(
        self, column: str, cells: Cells, codes: Sequence[int], parse: Callable[[str], T]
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

    def _numbers(
        self, column: str, kind: Kind, cells: Cells, unit: str | None = None
    ) -> tuple[Floats, Bools]:
        unit = self.units.get(column, "") if unit is None else unit
        if cells.numbers is None:
            return self._parsed(column, kind, cells, unit)
        power, given = kind.powers.get(unit, 0), ~np.isnan(cells.numbers)
        values = cells.numbers / 10.0**-power if power < 0 else cells.numbers * 10.0**power
        bare = given & (unit not in kind.powers)
        if cells.numeric:
            return values, bare
        parsed, unitless = self._parsed(column, kind, cells.only(~given), unit)
        return np.where(given, values, parsed), bare | unitless

    def _parsed(self, column: str, kind: Kind, cells: Cells, unit: str) -> tuple[Floats, Bools]:
        @cache
        def marks() -> set[str]:
            own, told = self._columns[column].marks, set(options().decimal or "")
            if len(own) == 1 and told - own and not cells.pointed:
                warn(f"{self.source}: {column} has decimal mark {min(own)!r}, despite --decimal")
            return own or told or {m for c in self._witnesses for m in c.marks} or self._usual_marks

        values, bare, problems = parse_numbers(cells.distinct, kind, unit, marks)
        self._reject(column, cells, problems)
        return values[cells.codes], bare[cells.codes]

    def _reject(self, column: str, cells: Cells, problems: Mapping[int, str]) -> None:
        causes = {
            code: f"{column} {_quoted(cells.distinct[code].as_py())} {problem}"
            for code, problem in problems.items()
        }
        self._record(cells, causes)

    def _record(self, cells: Cells, causes: Mapping[int, str]) -> None:
        if causes:
            self.faults.add(np.isin(cells.codes, list(causes)), lambda i: causes[cells.codes[i]])

    @cached_property
    def _date_orders(self) -> set[str]:
        shown = {o for c in self._witnesses if not c.numeric for o in orders_shown(c.distinct)}
        told = {"dmy": {"day"}, "mdy": {"month"}}.get(options().dates or "", set())
        if len(shown) == 1 and told - shown:
            warn(f"{self.source}: its dates show that the {min(shown)} is first, despite --dates")
        return shown or told


def _data_rows(columns: Sequence[Cells], *, comments: bool) -> Bools:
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


def _check_width(header: list[str], cells: list[Cells], delimiter: str, faults: Faults) -> None:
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

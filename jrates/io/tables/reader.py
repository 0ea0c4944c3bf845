"""The one reader of input tables, whether files or DataFrames.

It finds the header and what each of its cells names, sets aside the rows that are not data, and
warns of whatever is filled in and will not be read.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jrates.arrays import Bools, Ints
from jrates.errors import Fault, Faults, InputError, some, warn
from jrates.io.tables.cells import Cells
from jrates.io.tables.header_report import DECLARED_REMARK, HeaderUse, Understanding, record
from jrates.io.tables.headers import Layout, Schema, unit_of
from jrates.io.tables.non_data_rows import Asides, find_asides, units_below
from jrates.io.tables.sheet import Sheet, Sheets
from jrates.io.tables.sources import Source, open_source
from jrates.io.tables.table import Table, quoted
from jrates.products.booking.columns import Column


class Shape(NamedTuple):
    """What a kind of table is like, beyond its columns."""

    label: str | None = None
    wide: bool = False
    names: bool = False


def read_table(
    source: Source,
    name: str,
    *,
    required: Sequence[str],
    optional: Iterable[str] | Mapping[str, Column] = (),
    synonyms: Mapping[str, str] = {},
    label: str | None = None,
    wide: bool = False,
    names: bool = False,
    corner: Callable[[list[str]], str | None] | None = None,
) -> Table:
    """Read a delimited file, a workbook, a Parquet file or a DataFrame.

    Args:
        source: the file's path, or the DataFrame.
        name: the kind of table, which is also what faults call a DataFrame.
        required: the columns whose absence is a fault.
        optional: the other columns to read; as a mapping, each with its synonyms.
        synonyms: other headers for the columns. Each fills the blanks of those before it.
        label: the column whose text names a row in faults.
        wide: read the other columns too, under their own headers. `Table.others` lists them, and
            the caller must give those that it does not use to `Table.pass_over`.
        names: rows are labelled by free names, so a row called `Total` is left to the caller.
        corner: given a row that is the header of a grid, the column that its first cell stands for.

    Raises:
        InputError: if there is no table to be read. Lesser faults gather in `Table.faults`.
    """
    schema = Schema(name, required, optional, _synonyms(optional) | dict(synonyms), corner)
    sheets = open_source(source, name, schema.judge)
    first, *later = sheets.full
    if later and sheets.chosen:
        raise InputError(
            Fault(f"only trades can be read from several sheets, not {name}", first.name)
        )
    _say_which(sheets, [first])
    return _table(first, schema, Shape(label, wide, names), source)


def read_tables(
    source: Source,
    name: str,
    *,
    required: Sequence[str],
    columns: Mapping[str, Column],
    label: str,
) -> list[Table]:
    """As `read_table`, but with a table for each sheet of a workbook that holds one.

    Unless the user has named the sheets, one that repeats an earlier one's labels is left out.
    """
    schema = Schema(name, required, columns, _synonyms(columns))
    sheets = open_source(source, name, schema.judge)
    taken = sheets.full
    if not sheets.chosen and len(taken) > 1:
        taken = taken[:1] if _title(taken[0]).lower() == name else _apart(taken, schema, label)
    _say_which(sheets, taken)
    return [_table(sheet, schema, Shape(label), source) for sheet in taken]


def _synonyms(columns: Iterable[str] | Mapping[str, Column]) -> dict[str, str]:
    if not isinstance(columns, Mapping):
        return {}
    return {other: name for name, column in columns.items() for other in column.synonyms}


def _title(sheet: Sheet) -> str:
    return sheet.name.rpartition("#")[2].strip()


def _apart(sheets: list[Sheet], schema: Schema, label: str) -> list[Sheet]:
    """Those that share no label with an earlier one, as a copy or another day's version would."""
    taken, seen = [], set[str]()
    for sheet in sheets:
        layout = schema.lay_out(sheet.header, [""] * len(sheet.header), False, sheet.name, None)
        places = [(match.rank, at) for at, match in layout.known.items() if match.column == label]
        columns = sheet.load()
        labels = columns[min(places)[1]].texts.filter(~_not_data(sheet, columns)).to_pylist()
        if seen.isdisjoint(labels):
            taken.append(sheet)
            seen.update(filter(None, labels))
    return taken


def _not_data(sheet: Sheet, columns: list[Cells]) -> Bools:
    asides = find_asides(columns, sheet.header, in_file=True, names=False, sparse=False)
    return asides.silent | asides.totals | asides.notes


def _say_which(sheets: Sheets, taken: list[Sheet]) -> None:
    read = [_title(sheet) for sheet in taken]
    left = [title for title in map(_title, sheets.full) if title not in read] + [*sheets.left_out]
    if not sheets.chosen and (left or read[1:]):
        path = taken[0].name.rpartition("#")[0]
        warn(
            f"{path}: read the sheet{'s' * (len(read) > 1)} {some(read, 20)}"
            + (f", and left out {some(left, 20)}" if left else " as one table")
            + f"; to choose, write {path}#{','.join(read)}"
        )


def _table(sheet: Sheet, schema: Schema, shape: Shape, source: Source) -> Table:
    columns = sheet.load()
    header = [*sheet.header, *[""] * (len(columns) - len(sheet.header))]
    below = units_below(columns) if sheet.header_row else {}
    over = [*(sheet.above[-1] if sheet.above else ()), *[""] * len(header)]
    beside = [below.get(at) or over[at] for at in range(len(header))]
    layout = schema.lay_out(header, beside, shape.wide, sheet.name, sheet.header_row)
    if sheet.above:  # A unit that a column has taken is no longer a title, unless it is in A1.
        applied = {at for at, match in (layout.known | layout.others).items() if match.unit}
        rest = [
            "" if at and at in applied and unit_of(t) else t for at, t in enumerate(sheet.above[-1])
        ]
        sheet = sheet._replace(above=[*sheet.above[:-1], rest])

    asides = find_asides(
        columns,
        sheet.header,
        in_file=sheet.header_row is not None,
        names=shape.names,
        sparse=schema.required == (shape.label,),
    )
    if below:
        asides.silent[0], asides.notes[0] = True, False
    numbers = np.arange(len(asides.silent)) + (sheet.header_row or 0) + 1
    _say_what_is_set_aside(asides, columns, Faults(sheet.name, numbers))
    _require_calculated(sheet, layout, numbers[asides.totals | asides.notes])
    kept = np.flatnonzero(~(asides.silent | asides.totals | asides.notes))
    if len(kept) < len(numbers):
        columns = [column.take(kept) for column in columns]

    understanding = Understanding(sheet.name, schema.table, schema.known)
    table = Table(sheet, Faults(sheet.name, numbers[kept]), understanding)
    if not isinstance(source, pd.DataFrame):
        record(understanding)
    width = max((at for at, text in enumerate(header, 1) if text.strip()), default=0)
    overflows = bool(sheet.delimiter and layout.known)
    _understand(table, schema, layout, header[:width] if overflows else header, columns)
    _take_in(table, layout, header, columns, shape.label)
    for column in schema.required:
        table.require(column)
    if overflows:
        _check_width(columns[width:], width, sheet.delimiter, table.faults)
    if not shape.wide and not table.faults.found:
        table.pass_over()
    return table


def _understand(
    table: Table, schema: Schema, layout: Layout, header: list[str], columns: list[Cells]
) -> None:
    """Record what each header is taken for."""
    uses = table.understanding.uses
    for at, text in enumerate(text.strip() for text in header):
        if match := layout.known.get(at) or layout.others.get(at):
            note = "as mapped" if schema.meaning(text) else ""
            uses.append(HeaderUse(text, match.column, match.unit, note))
        elif at in layout.remarks:
            uses.append(HeaderUse(text, note=DECLARED_REMARK))
        elif not _counts_rows(text, columns[at]):
            meaning, filled = schema.meaning(text), not columns[at].blank.all()
            hint = f"mapped to {meaning!r}, which is no column of {schema.table}" if meaning else ""
            hint = hint or layout.hints.get(at, "")
            if text or filled:
                table.understanding.ignore(text or f"column {at + 1}", filled=filled, hint=hint)


def _counts_rows(header: str, cells: Cells) -> bool:
    """Whether a column is only the row numbers that pandas writes, with no header of their own."""
    return header in ("", "Unnamed: 0") and bool(cells.matching(r"\d{1,8}").all())


def _take_in(
    table: Table, layout: Layout, header: list[str], columns: list[Cells], label: str | None
) -> None:
    """Give the table its columns. A second header for a column fills the blanks of the first."""
    seconds = []
    for at, match in sorted(layout.known.items(), key=lambda item: item[1].rank):
        name = f"{match.column} at {at}" if match.column in table else match.column
        table.add(name, columns[at], header[at].strip(), match.unit, witness=match.column != label)
        table.currencies |= {name: match.currency} if match.currency else {}
        seconds += [(match.column, name)] * (name != match.column)
    for at, match in layout.others.items():
        if match.column in table:
            raise InputError(Fault(f"column {match.column!r} is repeated", table.source))
        table.add(match.column, columns[at], header[at].strip(), match.unit, witness=True)
        table.others.append(match.column)
    hidden = [(column, second, table.fill(column, second)) for column, second in seconds]
    if label in table:
        table.faults.labels = table.text(str(label))
    for column, second, differ in hidden:
        first, other = table.header(column), table.header(second)
        table.understanding.remark(other, f"where {first!r} is blank")
        table.faults.warn(
            differ,
            f"{other!r} differs from {first!r}, which is the one read as {column}; "
            f'to end this warning, give --column "{other}=remark"',
        )


def _say_what_is_set_aside(asides: Asides, columns: list[Cells], faults: Faults) -> None:
    def text(row: int) -> str:
        return quoted(next(c.texts[row].as_py() for c in columns if not c.blank[row]))

    def cause(row: int) -> str:
        return f"left out, as a {'total' if asides.totals[row] else 'remark'}: {text(row)}"

    faults.warn(asides.totals | asides.notes, cause)


def _require_calculated(sheet: Sheet, layout: Layout, set_aside: Ints) -> None:
    read, found = layout.known.keys() | layout.others.keys(), dict[int, Fault]()
    skipped = set(set_aside.tolist())
    for (row, at), address in sheet.uncalculated.items():
        if at in read and row not in skipped:
            cause = (
                f"the formula in {address} has no saved value, since it was never calculated; "
                "open the workbook in a spreadsheet and save it"
            )
            found.setdefault(at, Fault(cause, sheet.name, row))
    if found:
        raise InputError(*found.values())


def _check_width(beyond: list[Cells], width: int, delimiter: str, faults: Faults) -> None:
    def cause(row: int) -> str:
        stray = next(column.texts[row].as_py() for column in beyond if not column.blank[row])
        return (
            f"more cells than the header's {width}: {quoted(stray)} has no column; "
            f"put quotes around a cell that holds {delimiter!r}"
        )

    if beyond:
        faults.add(~np.all([column.blank for column in beyond], axis=0), cause)

"""Writing one table, a chunk at a time, as CSV, Parquet, JSON or a workbook."""

from __future__ import annotations

import contextlib
import errno
import json
import os
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jrates.io.tables.cell_text import FORMULA, arrow_text, as_arrow, as_text
from jrates.limits import MOST_SHEET_COLUMNS, MOST_SHEET_ROWS, check_limit
from jrates.threads import side_by_side

_NUMBER = r"^[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?$"
_ROWS_AT_ONCE, _ROWS_TO_A_THREAD = 100_000, 25_000


class Writer:
    """The base of the writer of each format. It takes chunks that have the same columns.

    Attributes:
        file: the open file.
        name: what messages call it.
        rows: how many have been written.
        first: the first chunk with no rows, which keeps its columns and their types.
    """

    def __init__(self, file: BinaryIO, name: str) -> None:
        self.file, self.name, self.rows = file, name, 0
        self.first: pd.DataFrame | None = None

    def add(self, frame: pd.DataFrame) -> None:
        """Write the rows of the next chunk."""
        if self.first is None:
            self.first = frame.iloc[:0].copy()
        elif not frame.columns.equals(self.first.columns):
            raise ValueError(f"the chunks of {self.name} differ in their columns")
        for start in range(0, len(frame) if frame.size else 0, _ROWS_AT_ONCE):
            block = frame.iloc[start : start + _ROWS_AT_ONCE]
            self._write([as_arrow(values) for _, values in block.items()])
            self.rows += len(block)

    @property
    def header(self) -> list[str]:
        """The names of the columns as text; none before the first chunk."""
        return [] if self.first is None else as_text(self.first.columns).to_pylist()

    def finish(self) -> None:
        """Complete the file, after the last chunk."""
        raise NotImplementedError

    def close(self) -> None:
        """Let go of the file, whether or not it is complete."""
        self.file.close()

    def _write(self, columns: list[pa.Array]) -> None:
        raise NotImplementedError


class _CsvWriter(Writer):
    """UTF-8 with commas, in which no text can run as a spreadsheet's formula."""

    def finish(self) -> None:
        self._write_header_if_first()

    def _write(self, columns: list[pa.Array]) -> None:
        self._write_header_if_first()

        def lines(part: slice) -> pa.Buffer:
            cells = [_spelled(column[part], _escaped) for column in columns]
            return _joined(pc.binary_join_element_wise(*cells, ","), "\n")

        rows = len(columns[0])
        parts = [slice(k, k + _ROWS_TO_A_THREAD) for k in range(0, rows, _ROWS_TO_A_THREAD)]
        for text in side_by_side(lines, parts, rows):
            self.file.writelines([text, b"\n"])

    def _write_header_if_first(self) -> None:
        if not self.rows:
            names = _escaped(pa.array(self.header, pa.string())).to_pylist()
            self.file.write((",".join(names) + "\n").encode())


class _JsonWriter(Writer):
    """A list of records, one to a line. What is missing or not finite is null."""

    def finish(self) -> None:
        self.file.write(b"\n]\n" if self.rows else b"[]\n")

    def _write(self, columns: list[pa.Array]) -> None:
        parts: list[Any] = []
        for name, column in zip(self.header, columns, strict=True):
            given = pc.is_finite(column) if pa.types.is_floating(column.type) else column.is_valid()
            cells = pc.if_else(given.fill_null(False), _spelled(column, _json_strings), "null")
            parts += [(", " if parts else "{") + json.dumps(name) + ": ", cells]
        records = pc.binary_join_element_wise(*parts, "}", "")
        self.file.writelines([b",\n" if self.rows else b"[\n", _joined(records, ",\n")])


class _ParquetWriter(Writer):
    """Where a chunk needs a wider type than those before it, they are written again in that."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        super().__init__(file, name)
        self._writer: Any = None
        self._filled: set[int] = set()

    def finish(self) -> None:
        if self._writer is None:
            self._write([] if self.first is None else [as_arrow(v) for _, v in self.first.items()])
        self._writer.close()

    def close(self) -> None:
        if self._writer is not None and self._writer.is_open:
            with contextlib.suppress(OSError, pa.ArrowException):
                self._writer.close()
            self._writer.is_open = False
        super().close()

    def _write(self, columns: list[pa.Array]) -> None:
        table = pa.Table.from_arrays(columns, self.header)
        if self._writer is None:
            self._open(table.schema)
        types = self._writer.schema.types
        for at, column in enumerate(columns):
            if column.null_count < len(column):
                types[at] = _wider(types[at], column.type) if at in self._filled else column.type
                self._filled.add(at)
        if types != self._writer.schema.types:
            self._rewrite(pa.schema(zip(self.header, types, strict=True)))
        self._append(table)

    def _open(self, schema: pa.Schema) -> None:
        from pyarrow import parquet

        repeating = [field.name for field in schema if not pa.types.is_floating(field.type)]
        self._writer = parquet.ParquetWriter(self.file, schema, use_dictionary=repeating)

    def _append(self, table: pa.Table) -> None:
        schema = self._writer.schema
        columns = [
            pa.nulls(len(c), kind) if c.null_count == len(c) else c.cast(kind, safe=False)
            for c, kind in zip(table.columns, schema.types, strict=True)
        ]
        self._writer.write_table(pa.Table.from_arrays(columns, schema=schema))

    def _rewrite(self, schema: pa.Schema) -> None:
        """Start the file again under a wider `schema`, and copy in what was written so far."""
        from pyarrow import parquet

        self._writer.close()
        self.file.flush()
        path = Path(self.file.name)
        with tempfile.TemporaryFile(dir=path.parent) as copy:
            with path.open("rb") as written:
                shutil.copyfileobj(written, copy)
            self.file.seek(0)
            self.file.truncate()
            self._open(schema)
            earlier = parquet.ParquetFile(copy)
            for group in range(earlier.num_row_groups):
                self._append(earlier.read_row_group(group))


class _WorkbookWriter(Writer):
    """Holds its rows until the last, so that too many are refused before the slow part."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        super().__init__(file, name)
        self._blocks: list[list[pa.Array]] = []

    def add(self, frame: pd.DataFrame) -> None:
        advice = "a spreadsheet holds no more, so write csv or parquet"
        check_limit(self.rows + len(frame), MOST_SHEET_ROWS - 1, "rows", self.name, advice)
        check_limit(frame.shape[1], MOST_SHEET_COLUMNS, "columns", self.name, advice)
        super().add(frame)

    def finish(self) -> None:
        from openpyxl import Workbook
        from openpyxl.writer.excel import ExcelWriter

        book = Workbook(write_only=True)
        sheet = book.create_sheet("results")
        sheet.freeze_panes = "A2"
        try:
            header = list(_sheet_cells(sheet, pa.array(self.header, pa.string())))
            with _temporary_files_in(Path(self.file.name).parent):
                sheet.append(header)  # The first row makes openpyxl open its scratch file.
            for block in self._blocks:
                for row in zip(*(_sheet_cells(sheet, column) for column in block), strict=True):
                    sheet.append(row)
            # `book.save` leaves its archive open on a full disk, to fail again when collected.
            with zipfile.ZipFile(self.file, "w", zipfile.ZIP_DEFLATED) as archive:
                ExcelWriter(book, archive).write_data()
        except BaseException as error:
            with contextlib.suppress(Exception):
                sheet.close()
            if str(error).startswith("IO_"):  # With lxml installed, this is how a write fails.
                code = getattr(errno, str(error).removeprefix("IO_"), errno.EIO)
                raise OSError(code, os.strerror(code)) from None
            raise

    def _write(self, columns: list[pa.Array]) -> None:
        self._blocks.append(columns)


WRITERS: dict[str, type[Writer]] = {
    "csv": _CsvWriter,
    "parquet": _ParquetWriter,
    "xlsx": _WorkbookWriter,
    "json": _JsonWriter,
}


@contextlib.contextmanager
def _temporary_files_in(folder: Path) -> Iterator[None]:
    """Scratch files that lie with the staged results are removed with them, however a run ends."""
    usual, tempfile.tempdir = tempfile.tempdir, str(folder)
    try:
        yield
    finally:
        tempfile.tempdir = usual


def _wider(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    """Return the narrowest of integer, float and string that holds both types."""
    if one == other:
        return one
    if all(map(pa.types.is_integer, (one, other))):
        return pa.int64()
    numbers = all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in (one, other))
    return pa.float64() if numbers else pa.string()


def _spelled(column: pa.Array, escape: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """Return a column as text. Each distinct string or date is escaped once."""
    if not (pa.types.is_string(column.type) or pa.types.is_date(column.type)):
        return arrow_text(column)
    coded = column.dictionary_encode(null_encoding="encode")
    return escape(arrow_text(coded.dictionary)).take(coded.indices)


def _joined(lines: pa.Array, gap: str) -> pa.Buffer:
    return pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), gap)[0].as_buffer()


def _json_strings(cells: pa.Array) -> pa.Array:
    return pa.array(map(json.dumps, cells.to_pylist()), pa.string())


def _sheet_cells(sheet: Any, column: pa.Array) -> Iterator[Any]:
    """Yield a column's values for openpyxl, with text that looks like a formula marked as text."""
    from openpyxl.cell import WriteOnlyCell

    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_finite(column), column, None)
    elif pa.types.is_string(column.type):  # XML cannot hold these.
        unfit = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"
        column = pc.replace_substring_regex(column, unfit, "\ufffd")
    for value in column.to_pylist():
        if isinstance(value, str) and value.startswith(tuple("=+-@#")):
            cell = WriteOnlyCell(sheet, value)
            cell.data_type, cell.quotePrefix = "s", True
            yield cell
        else:
            yield value


def _escaped(cells: pa.Array) -> pa.Array:
    """Return text cells for CSV, with formulas disarmed, and quoted where they need it."""
    formula = pc.match_substring_regex(cells, f"^{FORMULA}")
    if formula.true_count:
        formula = pc.and_not(formula, pc.match_substring_regex(cells, _NUMBER))
        cells = pc.if_else(formula, pc.binary_join_element_wise("'", cells, ""), cells)
    special = pc.match_substring_regex(cells, r'[",\r\n]')
    if special.true_count:
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
        cells = pc.if_else(special, quoted, cells)
    return cells

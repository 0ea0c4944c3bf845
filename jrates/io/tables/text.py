"""Splitting a delimited file into cells, by finding its encoding, delimiter and header row."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import islice, zip_longest
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from jrates.errors import Fault, InputError, warn
from jrates.io.tables.files import read_bytes
from jrates.io.tables.options import reading_options
from jrates.limits import MOST_COLUMNS, MOST_FILE_BYTES, check_limit, check_size

_DELIMITERS = ",;\t|"
ROWS_SEARCHED = 200
"""How far down a file its header may be."""
_DECLARATION = re.compile(r'"?sep=([^\w\n"])"?[,;\t| ]*(?:\n|\Z)', re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_BINARY = {
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook that is old (.xls) or has a password",
    b"PAR1\x15": "a Parquet file",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF file",
}
# A byte-order mark, or the zero bytes that an ASCII first letter has in a wide encoding.
_WIDE_ENCODINGS = {
    "utf-32-le": rb"\xff\xfe\0\0|[^\0]\0\0\0",
    "utf-32-be": rb"\0\0\xfe\xff|\0\0\0[^\0]",
    "utf-16-le": rb"\xff\xfe|[^\0]\0",
    "utf-16-be": rb"\xfe\xff|\0[^\0]",
}
# Only the bytes that are not UTF-8 fall back, so a stray one does not garble the rest.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}

Judge = Callable[[list[str]], tuple[int, bool]]
"""Given a row's cells: how many name a known column, and whether that makes a full header."""


class DelimitedText(NamedTuple):
    """A file's cells. `columns` holds the rows below the header, blank ones too, as strings."""

    header: list[str]
    header_row: int
    columns: list[pa.Array]
    delimiter: str
    above: list[list[str]]
    """The rows over the header."""


class _TextHeader(NamedTuple):
    """A row that may be the header. `row` counts from 1, and `end` is the offset of the next."""

    cells: list[str]
    row: int
    end: int
    delimiter: str
    above: list[list[str]]


def read_text(path: str, most: int = MOST_FILE_BYTES) -> str:
    """Return the decoded text of a file of at most `most` bytes."""
    return decode(read_bytes(path, most), path)


def split_text(text: str, path: str, judge: Judge) -> DelimitedText:
    """Return the cells of delimited text, under the row that `judge` finds most like a header."""
    header = _find_header(text, path, judge)
    body, width = text[header.end :], len(header.cells)
    lines = body.count("\n")
    check_size(lines, width, path)
    columns = _split_regular(body, header.delimiter, width)
    if columns is None:
        rows = [cells for cells, _ in _rows(body, header.delimiter, path, header.row + 1)]
        check_size(lines, max(map(len, rows), default=0), path)
        padded = zip_longest(header.cells, *rows, fillvalue="")
        columns = [pa.array(cells[1:], pa.string()) for cells in padded]
    return DelimitedText(
        header=header.cells,
        header_row=header.row,
        columns=columns,
        delimiter=header.delimiter,
        above=header.above,
    )


def decode(data: bytes, source: str) -> str:
    """Return a file's text, with no byte-order mark and a line feed to end every line."""

    def refusal(kind: str) -> InputError:
        return InputError(Fault(f"this is {kind}; save the table as CSV in UTF-8", source))

    for signature, kind in _BINARY.items():
        if data.startswith(signature):
            raise refusal(f"{kind}, not delimited text")
    encoding = next(
        (name for name, start in _WIDE_ENCODINGS.items() if re.match(start, data)), "utf-8"
    )
    first_foreign = None
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise refusal(f"a binary file or damaged {encoding.upper()}") from None
        if named := reading_options().encoding:
            try:
                text = data.decode(named).encode().decode()
            except UnicodeError:
                raise refusal(f"not in the --encoding {named}") from None
        else:
            first_foreign = error.start
            text = data.decode(errors="surrogateescape").translate(_WINDOWS_1252)
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if control := _CONTROL.search(text, 0, max(1000, text.find("\0") + 1)):
        line = text.count("\n", 0, control.start()) + 1
        raise refusal(f"a binary or damaged file, with {control[0]!r} in line {line}")
    if first_foreign is not None:
        line = len(data[: first_foreign + 1].splitlines())
        warn(
            f"{source}: line {line} is not UTF-8, so it was read as Windows-1252; "
            "if names look wrong, give its --encoding or save it as UTF-8"
        )
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _find_header(text: str, source: str, judge: Judge) -> _TextHeader:
    """Return the first full header under any delimiter, or failing that the row nearest to one."""
    declared = _DECLARATION.match(text)  # A spreadsheet hides this line, so it is not a row.
    start, delimiters = (declared.end(), declared[1]) if declared else (0, _DELIMITERS)
    best: _TextHeader | None = None
    best_rank: tuple[int, ...] = ()
    errors, depth = [], ROWS_SEARCHED
    for delimiter in delimiters:
        rows = islice(_rows(text, delimiter, source, row=1, at=start), depth)
        seen: list[list[str]] = []
        try:
            for row, (cells, end) in enumerate(rows, 1):
                seen.append(cells)
                if not "".join(cells).strip(_DELIMITERS + " \xa0"):
                    continue
                known, full = judge(cells)
                plain = not cells[0].lstrip().startswith("#")
                rank = (full, full and plain, known, plain, -row, len(cells))
                if rank > best_rank:
                    best, best_rank = _TextHeader(cells, row, end, delimiter, above=seen[:-1]), rank
                if full and plain:
                    depth = row
                    break
        except InputError as error:
            errors.append(error)  # Quotes look unclosed under a wrong delimiter, too.
    if errors and (best is None or len(best.cells) == 1):
        raise errors[0]
    if best is None:
        raise InputError(Fault("the file is empty", source))
    return best


def _split_regular(body: str, delimiter: str, width: int) -> list[pa.Array] | None:
    """Return the columns as Arrow splits them; None if a row is ragged or a quote is stray."""
    if not delimiter.isascii():
        return None
    data, quoted = pa.scalar(body, pa.large_string()), '"' in body
    if quoted:  # Arrow would let a stray quote swallow the rows after it.
        gap = rf"\x{ord(delimiter):02x}\n"
        cell = rf'(?:"(?:[^"]|"")*"|[^"{gap}]*)'
        if not pc.match_substring_regex(data, rf"^{cell}(?:[{gap}]{cell})*$").as_py():
            return None
    names = [str(position) for position in range(width)]
    try:
        table = csv.read_csv(
            pa.BufferReader(data.as_buffer()),
            csv.ReadOptions(column_names=names, use_threads=len(body) > 1 << 22),
            csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return [column.combine_chunks() for column in table.columns]


def _rows(
    text: str, delimiter: str, source: str, row: int, at: int = 0
) -> Iterator[tuple[list[str], int]]:
    """Yield each row's cells and the offset of the next row, from the offset `at` of row `row`.

    Rows may be ragged, and quotes padded with spaces.
    """
    gap = re.escape(delimiter) + r"\n"
    cell = re.compile(
        rf'[ \xa0]*"(?P<quoted>(?:[^"]++|"")*+)"[ \xa0]*(?![^{gap}])'
        rf'|(?: *"[^"{gap}]*"|(?! *"))[^{gap}]*'
    )
    while at < len(text):
        end = text.find("\n", at)
        line = text[at:] if end < 0 else text[at:end]
        if len(line) > MOST_COLUMNS:
            check_limit(line.count(delimiter) + 1, MOST_COLUMNS, "columns", source)
        if '"' not in line:
            cells, at = line.split(delimiter), at + len(line) + 1
        else:
            cells = []
            while not cells or text[at - 1 : at] == delimiter:
                if not (match := cell.match(text, at)):
                    opening = text[at : at + 30].partition("\n")[0]
                    raise InputError(Fault(f"the quote in {opening!r} is not closed", source, row))
                quoted = match["quoted"]
                cells.append(match[0] if quoted is None else quoted.replace('""', '"'))
                at = match.end() + 1
        yield cells, at
        row += 1

"""Writing results: plain CSV that is safe to open in a spreadsheet, all files or none."""

from __future__ import annotations

import contextlib
import datetime as dt
import errno
import itertools
import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jrates.errors import Fault, InputError

FORMULA = r"'*[-=+@\t\r]"
"""How the cells begin that are written behind an apostrophe, which the reader takes off again."""

_NUMBER = r"^[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?$"
_ROWS_AT_ONCE = 100_000


def write_results(folder: str | os.PathLike[str], files: Mapping[Any, Any]) -> None:
    """Write each string as text, and each DataFrame as CSV or Parquet, under its name in `folder`.

    A tuple of names takes an iterator of tuples of DataFrames, which are written as they come. If
    anything fails, the folder is left as it was found.
    """
    root = at = Path(folder)
    names = file_names(files)
    try:
        with _staging(root) as stage:
            for at in (root / name for name in names):
                if at.is_dir():
                    raise OSError(errno.EISDIR, "a folder of that name is in the way")
            for key, content in files.items():
                keys, chunks = ([key], [[content]]) if isinstance(key, str) else (key, content)
                at = root / keys[0]
                _write([stage / "new" / name for name in keys], chunks)
            try:
                for name in names:
                    at = root / name
                    if os.path.lexists(at):
                        os.replace(at, stage / "old" / name)
                    os.replace(stage / "new" / name, at)
            except BaseException:
                _roll_back(root, stage, names)
                raise
    except OSError as error:
        raise InputError(Fault(f"cannot write: {error.strerror or error}", str(at))) from None


def file_names(files: Mapping[Any, Any]) -> list[str]:
    return [name for key in files for name in ([key] if isinstance(key, str) else key)]


def _write(paths: Sequence[Path], chunks: Iterable[Sequence[pd.DataFrame | str]]) -> None:
    with contextlib.ExitStack() as stack:
        opened = [stack.enter_context(open(path, "wb")) for path in paths]
        writers: dict[Path, Any] = {}
        for number, chunk in enumerate(chunks):
            for path, file, content in zip(paths, opened, chunk, strict=True):
                if isinstance(content, str):
                    file.write(content.encode())
                elif path.suffix != ".parquet":
                    file.writelines(itertools.islice(_csv(content), min(number, 1), None))
                else:
                    from pyarrow.parquet import ParquetWriter

                    table = pa.Table.from_pandas(content, preserve_index=False)
                    if path not in writers:
                        writers[path] = stack.enter_context(ParquetWriter(file, table.schema))
                    writers[path].write_table(table.cast(writers[path].schema))


def as_text(values: pd.Series[Any] | pd.Index[Any]) -> pa.Array:
    """Values as Arrow strings: dates in ISO form, floats exact and shortest, missing ones empty."""
    try:
        cells = pa.array(values, from_pandas=True)
        if isinstance(cells, pa.ChunkedArray):
            cells = cells.combine_chunks()
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if values.dtype == object and not _is_uniform(values):
            raise TypeError  # Arrow would coerce one type to another: a number to a date, say.
        if pa.types.is_timestamp(cells.type):
            cells = pc.local_timestamp(cells).cast(pa.date32(), safe=False)
        elif pa.types.is_floating(cells.type):
            with contextlib.suppress(pa.ArrowInvalid):  # Whole numbers get no exponent.
                cells = cells.cast(pa.int64())
        elif pa.types.is_duration(cells.type) or isinstance(cells, pa.ExtensionArray):
            raise TypeError  # Arrow would show the integers behind them.
        return cells.cast(pa.string()).fill_null("")
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        return pa.array([_cell_text(value) for value in values], pa.string())


def _is_uniform(values: pd.Series[Any] | pd.Index[Any]) -> bool:
    return pd.api.types.infer_dtype(values) in ("string", "date", "floating", "integer", "boolean")


def _cell_text(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, dt.date | np.datetime64):
        return str(value).replace("T", " ").partition(" ")[0]
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0")
    return str(value).encode(errors="replace").decode()


def _csv(frame: pd.DataFrame) -> Iterator[bytes]:
    yield (",".join(_escaped(as_text(frame.columns)).to_pylist()) + "\n").encode()
    for start in range(0, len(frame) if frame.size else 0, _ROWS_AT_ONCE):
        columns = [
            as_text(values) if values.dtype.kind in "iufbM" else _escaped(as_text(values))
            for _, values in frame.iloc[start : start + _ROWS_AT_ONCE].items()
        ]
        lines = pc.binary_join_element_wise(*columns, ",")
        block = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
        yield block[0].as_buffer().to_pybytes() + b"\n"


def _escaped(cells: pa.Array) -> pa.Array:
    """Text cells with formulas disarmed, and quoted where they need it."""
    formula = pc.match_substring_regex(cells, f"^{FORMULA}")
    if formula.true_count:
        formula = pc.and_not(formula, pc.match_substring_regex(cells, _NUMBER))
        cells = pc.if_else(formula, pc.binary_join_element_wise("'", cells, ""), cells)
    special = pc.match_substring_regex(cells, r'[",\r\n]')
    if special.true_count:
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
        cells = pc.if_else(special, quoted, cells)
    return cells


@contextlib.contextmanager
def _staging(root: Path) -> Iterator[Path]:
    """A temporary folder in `root`, with `new` and `old` in it. Failure removes a new `root`."""
    created = [path for path in (root, *root.parents) if not os.path.lexists(path)]
    try:
        if root.is_file():
            raise OSError(errno.ENOTDIR, "this is a file, not a folder")
        root.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".jrates-", dir=root))
        try:
            (stage / "new").mkdir()
            (stage / "old").mkdir()
            yield stage
            shutil.rmtree(stage / "old", ignore_errors=True)
        finally:
            shutil.rmtree(stage / "new", ignore_errors=True)
            _remove_if_empty([stage / "old", stage])  # What could not be put back is kept.
    except BaseException:
        _remove_if_empty(created)
        raise


def _roll_back(root: Path, stage: Path, names: Collection[str]) -> None:
    for name in names:
        with contextlib.suppress(OSError):
            if os.path.lexists(stage / "old" / name):
                os.replace(stage / "old" / name, root / name)
            elif not (stage / "new" / name).exists():
                (root / name).unlink()


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.rmdir()

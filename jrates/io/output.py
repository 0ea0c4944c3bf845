"""Writing results into a folder: all files or none."""

from __future__ import annotations

import contextlib
import errno
import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from jrates.errors import Fault, InputError, unknown
from jrates.io.writers import WRITERS

Content = str | pd.DataFrame | Iterable[pd.DataFrame] | Iterable[tuple[pd.DataFrame, ...]]


def write_results(
    folder: str | os.PathLike[str], files: Mapping[Any, Content], format: str = "csv"
) -> list[str]:
    """Write text and tables into `folder`, and return their names. A failure changes nothing.

    Args:
        folder: made if need be.
        files: by name, a string, a DataFrame, or an iterator of DataFrames with the same columns,
            which is written as it comes. Under a tuple of names, an iterator of tuples of them.
        format: `csv`, `parquet`, `xlsx` or `json`, which replaces the suffix `.csv` of a table.
            A table named for one of the other three is always in that format.
    """
    if format not in WRITERS:
        raise InputError(unknown("format", format, WRITERS))
    root = at = Path(folder)
    written: list[str] = []
    try:
        with _staging(root) as stage:
            for key, content in files.items():
                names = list(key) if isinstance(key, tuple) else [key]
                if not isinstance(content, str):
                    names = [n[:-3] + format if n.endswith(".csv") else n for n in names]
                for name in names:
                    at = root / name
                    if at.is_dir():
                        raise OSError(errno.EISDIR, "a folder of that name is in the way")
                    if name in written:
                        raise OSError(errno.EEXIST, "two results have this name")
                    written.append(name)
                if isinstance(content, str):
                    (stage / "new" / names[0]).write_bytes(content.encode())
                else:
                    chunks = [content] if isinstance(content, pd.DataFrame) else content
                    _write_tables(stage / "new", names, chunks)
            try:
                for name in written:
                    at = root / name
                    if os.path.lexists(at):
                        os.replace(at, stage / "old" / name)
                    os.replace(stage / "new" / name, at)
            except BaseException:
                _roll_back(root, stage, written)
                raise
    except OSError as error:
        raise InputError(Fault(f"cannot write: {error.strerror or error}", str(at))) from None
    return written


def file_names(files: Mapping[Any, Any]) -> list[str]:
    return [name for key in files for name in ([key] if isinstance(key, str) else key)]


def _write_tables(folder: Path, names: list[str], chunks: Iterable[Any]) -> None:
    with contextlib.ExitStack() as stack:
        writers = []
        for name in names:
            kind = WRITERS.get(name.rpartition(".")[2], WRITERS["csv"])
            writers.append(kind((folder / name).open("wb"), name))
            stack.callback(writers[-1].close)
        for chunk in chunks:
            frames = [chunk] if isinstance(chunk, pd.DataFrame) else chunk
            for writer, frame in zip(writers, frames, strict=True):
                writer.add(frame)
        for writer in writers:
            writer.finish()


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

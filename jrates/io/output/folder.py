"""Writing results into a folder: all files or none."""

from __future__ import annotations

import contextlib
import errno
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from jrates.errors import InputError, unknown
from jrates.io.output.staging import StagingFolder, staging, writing
from jrates.io.output.writers import WRITERS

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
    with staging(folder) as stage:
        written = stage_results(stage, files, format)
        stage.commit(written)
    return written


def stage_results(
    stage: StagingFolder, files: Mapping[Any, Content], format: str = "csv"
) -> list[str]:
    """Write what `write_results` takes into a stage, and return the names to commit."""
    for key, content in files.items():
        names = result_names({key: content}, format)
        for at, name in enumerate(names):
            with writing(stage.root / name):
                if (stage.root / name).is_dir():
                    raise OSError(errno.EISDIR, "a folder of that name is in the way")
                if name in names[:at] or (stage.new / name).exists():
                    raise OSError(errno.EEXIST, "two results have this name")
        with writing(stage.root / names[-1]):
            if isinstance(content, str):
                (stage.new / names[0]).write_bytes(content.encode())
            else:
                chunks = [content] if isinstance(content, pd.DataFrame) else content
                _write_tables(stage.new, names, chunks)
    return result_names(files, format)


def result_names(files: Mapping[Any, Content], format: str = "csv") -> list[str]:
    """Return the names that `files` are written under, in `format`."""
    if format not in WRITERS:
        raise InputError(unknown("format", format, WRITERS))
    return [
        name[:-3] + format if name.endswith(".csv") and not isinstance(content, str) else name
        for key, content in files.items()
        for name in (key if isinstance(key, tuple) else [key])
    ]


def _write_tables(folder: Path, names: list[str], chunks: Iterable[Any]) -> None:
    """Write a table to each of `names`, side by side: every chunk holds a frame for each."""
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

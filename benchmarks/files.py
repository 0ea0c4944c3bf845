"""The input files of whole runs of the commands, and the reading of their results."""

from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import workloads
from benchmarks.timing import JRATES


def write_inputs(folder: Path, settings: str = "", **tables: pd.DataFrame) -> Path:
    """Write `market.toml`, with these further lines, and a CSV file a table. Return the folder."""
    folder.mkdir(exist_ok=True)
    (folder / "market.toml").write_text(f"asof = {workloads.ASOF}\n{settings}")
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def write_swaps(folder: Path, size: int) -> Path:
    """Write the three EUR curves and a book of swaps and FRAs. Return the folder."""
    return write_inputs(
        folder,
        quotes=workloads.eur_quotes(),
        fixings=workloads.fixing_table(),
        trades=workloads.swap_book(size),
    )


def command(name: str, folder: Path, *options: Any) -> list[Any]:
    """Return the command line that runs jrates on a folder's inputs, and writes to its `out`."""
    return [*JRATES, name, folder, folder / "trades.csv", "--out", folder / "out", *options]


def result(folder: Path, name: str) -> pd.DataFrame:
    """Return a table that `command` wrote."""
    return pd.read_csv(folder / "out" / f"{name}.csv")

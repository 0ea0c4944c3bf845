"""Reading a history: a row for each date, and a column for each rate or vol."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jrates.errors import Fault
from jrates.io.table import Source, read_table
from jrates.products.terms import choice

UNITS = {"decimal": 1.0, "pct": 1e-2, "bp": 1e-4}
_parse_unit = choice("unit", list(UNITS), {"percent": "pct", "%": "pct"})


class History(NamedTuple):
    source: str
    levels: pd.DataFrame
    """By ascending date, NaN where a cell is blank. Dates with no number at all are left out."""
    unitless: list[str]
    """The columns whose numbers are as they were written, for want of any unit."""


def read_history(source: Source, unit: str | None = None) -> History:
    """`unit` is that of the numbers which have none of their own."""
    if isinstance(source, pd.DataFrame) and isinstance(source.index, pd.DatetimeIndex):
        source = source.rename_axis("date")
    synonyms = dict.fromkeys(("asof", "day", "observation_date"), "date")
    table = read_table(source, "history", required=("date",), synonyms=synonyms, wide=True)
    dates, faults = table.dates("date", required=True, past=True), table.faults
    repeated = pd.Index(dates).duplicated() & ~np.isnat(dates)
    faults.add(repeated, lambda i: f"date {dates[i]} is repeated")

    scale, columns, unitless = UNITS[_parse_unit(unit or "decimal")], {}, []
    for column in table.others:
        values, bare, _ = table.rate(column, words=("na", "n/a", "#n/a", "nd", ".", "-"))
        columns[column] = np.where(bare, values * scale, values)
        unitless += [column] * bool(unit is None and bare.any())
    levels = pd.DataFrame(columns, pd.DatetimeIndex(dates, name="date"))
    levels = levels.dropna(how="all").dropna(how="all", axis=1).sort_index()
    if len(levels) < 2 and not faults.found:
        faults.found.append(Fault("a history needs numbers for two dates or more", table.source))
    faults.raise_if_any()
    return History(table.source, levels, unitless)

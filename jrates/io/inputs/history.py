"""Reading a history: a row for each date, and a column for each rate or vol."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from jrates.arrays import Floats
from jrates.errors import Fault
from jrates.io.inputs.publishers import (
    NO_VALUE,
    pass_over_the_rest,
    published_dates,
    published_unit,
    read_dated,
    recognise,
)
from jrates.io.inputs.series_outliers import question_history
from jrates.io.tables.headers import header_key
from jrates.io.tables.table import Source
from jrates.limits import check_size
from jrates.spelling import choice

UNITS = ("decimal", "pct", "bp")


def parse_unit(text: str) -> str:
    return choice("unit", UNITS, {"percent": "pct"})(text.replace("%", "pct"))


class History(NamedTuple):
    source: str
    levels: pd.DataFrame
    """By ascending date, NaN where a cell is blank. Dates with no number at all are left out."""
    unitless: list[str]
    """The columns whose numbers are as they were written, for want of any unit."""
    doubted: list[str]
    """The columns whose zeros or jumps have been warned of."""


def read_history(source: Source, unit: str | None = None, prices: Collection[str] = ()) -> History:
    """`unit` is that of the numbers which have none of their own, but for the series `prices`."""
    table, titles = read_dated(source, "history")
    dates, faults = published_dates(table), table.faults
    keys = {header_key(column): column for column in titles}
    label = keys.get("ratetype", keys.get("index")) if "rate" in keys else None
    names = table.text(label) if label else np.full(len(table), "", object)

    columns: dict[str, Floats] = {}
    told, unitless = parse_unit(unit) if unit else "", []
    if label:  # A row for each series and date: beside its rate, only averages and levels count.
        titles = {c: t for c, t in titles.items() if c == keys["rate"] or recognise(t).derived}
    titles = {c: t for c, t in titles.items() if not table.is_prose(c, NO_VALUE)}
    pass_over_the_rest(table, {*titles, label or ""})
    for column, title in titles.items():
        own = published_unit(table, column, title)
        if label and not own:  # Averages are in the unit of the rate beside them.
            own = table.units.get(keys["rate"], "")
        price = np.isin(names, list(prices)) if label else np.full(len(table), column in prices)
        values, bare, _ = table.rate(column, words=NO_VALUE, rows=~price, unit=own or told)
        if price.any():
            values[price] = table.rate(column, words=NO_VALUE, rows=price, unit="decimal").values[
                price
            ]
        parts = {column: values}
        if label and column == keys["rate"]:
            check_size(len(table), len(set(names)), table.source)
            parts = {n: np.where(names == n, values, np.nan) for n in dict.fromkeys(names)}
        columns |= parts
        unitless += list(parts) * bool(bare.any())
    levels = pd.DataFrame(columns, pd.DatetimeIndex(dates, name="date"))
    if levels.index.has_duplicates:  # Rows of one date may hold different series, or agree.
        merged = levels.groupby(level=0).first()
        differs = np.abs(levels.to_numpy() - merged.reindex(levels.index).to_numpy()) > 0
        faults.add(differs.any(axis=1), lambda i: f"date {dates[i]} is repeated")
        levels = merged
    levels = levels.dropna(how="all").dropna(how="all", axis=1).sort_index()
    unitless = [name for name in unitless if name in levels]
    if len(levels) < 2 and not faults.found:
        faults.found.append(Fault("a history needs numbers for two dates or more", table.source))
    faults.raise_if_any()
    return History(table.source, levels, unitless, question_history(levels, unitless, table.source))

"""The columns that the tables of trades and of quotes share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jrates.arrays import Bools, Floats, Ints, Texts
from jrates.errors import Faults
from jrates.io.table import Table
from jrates.io.units import checked_rates
from jrates.pricing.registry import PRICE_COLUMNS, RATE_COLUMNS
from jrates.products.legs import distinct
from jrates.products.terms import TERM_PARSERS
from jrates.products.when import When, parse_when

Overrides = tuple[tuple[str, Any], ...]

TERM_SYNONYMS = {
    "eom": "end_of_month",
    "month_end": "end_of_month",
    "business_day_convention": "roll",
    "pay_lag": "payment_lag",
    "fixing_days": "fixing_lag",
    "amortization": "amortisation",
    "rate_cutoff": "lockout",
    "csa": "collateral",
    "fixed_freq": "fixed_frequency",
    "float_freq": "float_frequency",
    "floating_frequency": "float_frequency",
    "floating_day_count": "float_day_count",
}


def read_names(
    table: Table, column: str, parse: Callable[[str], str], *, required: bool | Bools = False
) -> Texts:
    """A column of parsed names, with "" where a cell is blank or bad."""
    codes, names = table.coded(column, parse, required=required)
    return np.array([name or "" for name in names], object)[codes]


def read_when(table: Table, column: str, *, required: bool | Bools = False) -> When:
    return When.of(*table.dates_or(column, parse_when, required=required))


def read_overrides(table: Table) -> tuple[Ints, list[Overrides]]:
    """Each row's code into the distinct sets of conventions that the rows override."""
    columns = {
        name: (*table.coded(name, parse), table.blank(name))
        for name, parse in TERM_PARSERS.items()
        if name in table
    }
    example, codes = distinct(np.zeros(len(table), int), *(c for c, _, _ in columns.values()))
    return codes, [
        tuple((name, values[c[i]]) for name, (c, values, blank) in columns.items() if not blank[i])
        for i in example
    ]


def read_numbers(table: Table, needs: Callable[[str], Bools]) -> dict[str, Floats]:
    """The columns that only some products read."""
    found = {}
    for column in (*RATE_COLUMNS, *PRICE_COLUMNS):
        if column not in table and not needs(column).any():
            continue
        if column in RATE_COLUMNS:
            found[column] = checked_rates(table, column, table.rate(column, required=needs(column)))
        else:
            found[column] = table.number(column, required=needs(column))
            table.faults.add(found[column] <= 0, f"{column} must be positive")
    return found


def read_mid(table: Table, column: str, read: Callable[[str, Bools], Floats]) -> Floats:
    """`column`, or where it is blank the mean of `bid` and `ask`. `read` parses a column's rows."""
    if "bid" not in table and "ask" not in table:
        table.require(column)
        return read(column, np.ones(len(table), bool))
    given = ~table.blank(column)
    sided = ~given | ~(table.blank("bid") | table.blank("ask"))
    bid, ask = read("bid", sided), read("ask", sided)
    table.faults.warn(bid > ask, lambda i: f"crossed: bid {bid[i]:g} is above ask {ask[i]:g}")
    return np.where(given, read(column, given), (bid + ask) / 2)


def read_ids(table: Table, *columns: str) -> Texts:
    """The ids given, and for the rows without one, a name joined from `columns`."""
    rows = zip(*map(table.text, columns), strict=True)
    made = np.array(["-".join(filter(None, row)) for row in rows], object)
    return np.where(table.blank("id"), made, table.text("id"))


def require_unique(ids: Texts, faults: Faults) -> None:
    """Fault each row whose id an earlier row has."""
    _, codes = distinct(ids)
    first = np.full(len(ids), len(ids))
    np.minimum.at(first, codes, np.arange(len(ids)))
    first = first[codes]
    faults.add(
        (first != np.arange(len(ids))) & (ids != ""),
        lambda i: f"id {ids[i]!r} is repeated; row {faults.rows[first[i]]} has it too",
    )

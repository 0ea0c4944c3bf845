"""Reading the trades table."""

from typing import Any

import numpy as np
import pandas as pd

from jrates.arrays import Bools
from jrates.errors import Faults
from jrates.io.contracts import (
    TERM_SYNONYMS,
    read_numbers,
    read_overrides,
    read_when,
    require_unique,
)
from jrates.io.table import Source, Table, read_table
from jrates.io.units import checked_rates
from jrates.pricing.registry import PRICE_COLUMNS, PRODUCTS, RATE_COLUMNS
from jrates.products.indices import Conventions
from jrates.products.legs import distinct
from jrates.products.terms import TERM_PARSERS, choice
from jrates.products.trades import Style, Trades

DEFAULT_BOOK = "default"

_PARTIES = ("counterparty", "netting_set")
_REQUIRED = ("id", "type", "index", "notional")
_OPTIONAL = (
    "book",
    "currency",
    *_PARTIES,
    "direction",
    "start",
    "end",
    "expiry",
    "rate",
    "spread",
    *RATE_COLUMNS,
    *PRICE_COLUMNS,
    *TERM_PARSERS,
)
_SYNONYMS = TERM_SYNONYMS | {
    "trade_id": "id",
    "portfolio": "book",
    "product": "type",
    "ccy": "currency",
    "cpty": "counterparty",
    "side": "direction",
    "start_date": "start",
    "effective_date": "start",
    "end_date": "end",
    "maturity": "end",
    "maturity_date": "end",
    "fixed_rate": "rate",
    "strike": "rate",
    "expiry_date": "expiry",
}
_TYPE_ALIASES = {
    "irs": "swap",
    "ois": "swap",
    "basis_swap": "basis",
    "xccy": "cross_currency",
    "futures": "future",
    "futures_option": "future_option",
    "cms": "cms_swap",
}
_SIGNS = {"pay": 1.0, "receive": -1.0, "put": 1.0, "call": -1.0}
_ON_PRICES = ("future_option", "bond_option")
_parse_direction = choice(
    "direction", list(_SIGNS), {"payer": "pay", "receiver": "receive", "rec": "receive"}
)


def read_trades(source: Source, conventions: Conventions | None = None) -> tuple[Trades, Faults]:
    """Read what can be read, and gather the faults of the rest.

    Index names are checked if `conventions` is given, and otherwise once the book meets a market.
    """
    return _trades(_table(source), conventions)


def trade_rows(source: Source, conventions: Conventions) -> pd.DataFrame:
    """A table of trades, checked, under the usual headers and with no unit left in them."""
    table = _table(source)
    trades, faults = _trades(table, conventions)
    faults.raise_if_any()
    columns: dict[str, Any] = {
        name: table.text(name) for name in (*_REQUIRED, *_OPTIONAL) if name in table
    }
    columns |= {
        "rate": np.where(np.isnan(trades.rate), "par", trades.rate.astype(str)),
        "spread": trades.spread,
        **trades.numbers,
    }
    for name in {"start", "end", "expiry"} & set(columns):
        dates = getattr(trades, name).date
        columns[name] = np.where(np.isnat(dates), columns[name], dates.astype(str))
    return pd.DataFrame(columns)


def _table(source: Source) -> Table:
    return read_table(
        source, "trades", required=_REQUIRED, optional=_OPTIONAL, synonyms=_SYNONYMS, label="id"
    )


def _trades(table: Table, conventions: Conventions | None) -> tuple[Trades, Faults]:
    faults = table.faults
    ids = table.text("id", required=True)
    require_unique(ids, faults)

    parse_type = choice("type", list(PRODUCTS), _TYPE_ALIASES)
    product, products = table.coded("type", parse_type, required=True)
    index, indices = table.coded("index", conventions.name if conventions else str, required=True)
    currency, currencies = table.coded("currency", str.upper)
    override, overrides = read_overrides(table)
    example, style = distinct(product, index, override, currency)
    styles = tuple(
        Style(
            products[product[i]] or "",
            indices[index[i]] or "",
            overrides[override[i]],
            currencies[currency[i]] or "",
        )
        for i in example
    )

    def needs(column: str) -> Bools:
        return np.array([bool(p) and column in PRODUCTS[p or ""].needs for p in products], bool)[
            product
        ]

    direction, directions = table.coded("direction", _parse_direction, required=needs("direction"))
    numbers = read_numbers(table, needs)
    kinds = np.array([name or "" for name in products], object)[product]
    faults.add(
        np.isin(np.array(directions, object)[direction], ("call", "put"))
        & ~np.isin(kinds, _ON_PRICES),
        "call and put are for options on a price; write pay or receive",
    )
    priced = np.isin(kinds, ("future", "future_option")) & ~table.blank("price")
    given = table.rate("rate", required=needs("rate") & ~priced, words=("par", "atm"))
    level = np.array([bool(p) and PRODUCTS[p or ""].rate_is_price for p in products], bool)[product]
    rate = checked_rates(table, "rate", given._replace(bare=given.bare & ~level))
    rate = np.where(table.blank("rate"), 0.0, rate)
    rate[priced] = 1 - numbers["price"][priced] / 100 if priced.any() else []
    spread = checked_rates(table, "spread", table.rate("spread"), doubt=0.05)
    start = read_when(table, "start", required=needs("start"))
    end = read_when(table, "end", required=needs("end"))
    faults.add(
        end.date <= start.date, lambda i: f"end {end.date[i]} is not after start {start.date[i]}"
    )
    trades = Trades(
        source=table.source,
        styles=styles,
        style=style,
        row=faults.rows,
        id=ids,
        book=np.where(table.blank("book"), DEFAULT_BOOK, table.text("book")),
        direction=np.array([_SIGNS.get(name or "", 0.0) for name in directions])[direction],
        notional=table.number("notional", required=True),
        rate=rate,
        spread=np.nan_to_num(spread),
        start=start,
        end=end,
        expiry=read_when(table, "expiry", required=needs("expiry")),
        numbers=numbers,
        parties={name: table.text(name) for name in _PARTIES if name in table},
    )
    return trades, faults

"""A market's quotes as rows of a trades table, on a notional of one."""

from typing import Any

import numpy as np
import pandas as pd

from jrates.arrays import Ints
from jrates.desk.core.market import Market, calibrated
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import trade_dates
from jrates.products.options.swaption import expiry_and_dates
from jrates.products.registry import PRODUCTS, batch_of


def quote_trades(market: Market, places: Ints) -> pd.DataFrame:
    """Those at `places` in the market's quotes. They have explicit dates, and are struck at par."""
    setup = calibrated(market).setup
    rates = _dated(setup.curves.quotes.trades[places[places < setup.rate_count]], setup.reference)
    rows = places[places >= setup.rate_count] - setup.rate_count
    quotes, strike = setup.vols.quotes[rows], np.zeros(len(setup.vols.quotes))
    for name in set(quotes.surface):
        strike[setup.vols.rows[name]] = calibrated(market).fit(name).strike
    options = _dated(quotes.trades, setup.reference).assign(
        type=quotes.instrument, rate=strike[rows]
    )
    options["direction"] = np.where(quotes.relative & (quotes.strike < 0), "receive", "pay")
    table = pd.concat([rates, options] if len(rows) else [rates], ignore_index=True)
    table = table.astype(object).fillna("")
    for kind in set(table["type"]):
        unread = {*table} - PRODUCTS[kind].reads.columns
        unread |= {"direction"} - {*PRODUCTS[kind].needs}
        table.loc[table["type"] == kind, sorted(unread)] = ""
    return table.loc[:, (table != "").any()]


def _dated(trades: Trades, reference: ReferenceData) -> pd.DataFrame:
    frames = [pd.DataFrame({"id": np.empty(0, object), "type": np.empty(0, object)})]
    for number in np.unique(trades.batch):
        key, some = trades.batch_keys[number], trades[trades.batch == number]
        batch = batch_of(some, reference, some.faults())
        index, conventions = batch.contract.index, batch.contract.conventions
        expiry, dates = expiry_and_dates(batch)
        spot = trade_dates(batch)
        swaption = ~some.expiry.blank & some.start.blank
        start, end, month_end = (np.where(swaption, a, b) for a, b in zip(dates, spot, strict=True))
        columns: dict[str, Any] = {"id": some.id, "type": key.product, "index": index.name}
        columns |= {
            "direction": "pay",
            "notional": 1.0,
            "start": start.astype(str),
            "end": end.astype(str),
            "rate": "par",
        }
        if key.product in (
            "future",
            "bond",
            "fx_forward",
        ):  # a code, or a blank, means more than a date
            columns["start"] = np.where(
                some.start.blank & np.isnat(some.end.date), columns["start"], _text(some.start.date)
            )
            columns["end"] = np.where(
                some.end.in_months & (key.product == "future"),
                np.char.add(some.end.months.astype(str), "M"),
                np.where(some.end.blank, "", columns["end"]),
            )
        columns |= {name: _text(values) for name, values in some.numbers.items()}
        if key.product == "bond":
            columns["rate"] = some.rate
        columns["expiry"] = np.where(swaption, expiry.astype(str), "")
        columns |= {name: "once" if v is None else str(v) for name, v in key.overrides}
        columns["end_of_month"] = np.select(
            [
                month_end,
                conventions.calendar.is_month_end(start) & conventions.calendar.is_month_end(end),
            ],
            ["true", "false"],
            "",
        )
        if not key.product and conventions.first_period is None and not index.overnight:
            columns["first_period"] = np.where(some.start.blank & ~swaption, "false", "")
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames).set_index("id").loc[list(trades.id)].reset_index()


def _text(values: Any) -> Any:
    return np.where(pd.isna(values), "", values.astype(str))

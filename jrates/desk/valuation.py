"""Values, as tables."""

import jax
import numpy as np
import pandas as pd

from jrates.desk.book import BookLike, resolve
from jrates.desk.market import Market
from jrates.pricing.cash_flows import cash_flow_table


def price(book: BookLike, market: Market) -> pd.DataFrame:
    """Value each trade: `trade_id, currency, pv, par_rate, annuity, accrued, book`.

    `annuity` is the value of a fixed rate of one on a notional of one. `pv` includes `accrued`.
    A trade with no cash flow left is worth zero and has no par rate; a warning names it.
    """
    resolved = resolve(book, market)
    trades = resolved.trades
    pv, floating, annuity = (
        column[: len(trades)] for column in jax.device_get(resolved.valuation(market.state))
    )
    faults = trades.faults()
    faults.add(~np.isfinite(pv), "its value overflows; check its notional and rates")
    faults.raise_if_any()
    over = annuity == 0
    faults.warn(over, f"no cash flow is left after {market.asof}: it is worth 0, with no par rate")
    return pd.DataFrame(
        {
            "trade_id": trades.id,
            "currency": resolved.currency,
            "pv": pv,
            "par_rate": floating / np.where(over, np.nan, annuity),
            "annuity": annuity,
            "accrued": resolved.accrued(),
            "book": trades.book,
        }
    )


def cash_flows(book: BookLike, market: Market) -> pd.DataFrame:
    """Every payment still to come, with its dates, rate, amount and discount factor.

    Amounts that are received are positive. A trade's `pv` column sums to its value.
    """
    return cash_flow_table(resolve(book, market), market.state)

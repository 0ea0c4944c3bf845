"""A small made-up market whose pounds reach euros only by way of dollars, and a book in it."""

from functools import cache

import numpy as np
import pandas as pd

import jrates
from tests.support import ASOF, SOFR, pv, trades

ESTR, SONIA = "EUR-ESTR", "GBP-SONIA"
QUOTES = pd.DataFrame(
    [
        ("EUR-5Y", ESTR, "ois", "5Y", 0.021),
        ("USD-5Y", SOFR, "ois", "5Y", 0.037),
        ("GBP-5Y", SONIA, "ois", "5Y", 0.039),
        ("EURUSD", "EUR/USD", "fx", "", 1.14),
        ("GBPUSD", "GBP/USD", "fx", "", 1.35),
    ],
    columns=["id", "curve", "instrument", "tenor", "quote"],
)
BOOK = trades(
    {"index": ESTR, "book": "rates", "rate": 0.005},
    {"index": SOFR, "book": "rates", "direction": "receive", "rate": 0.05},
    {"index": SONIA, "book": "rates", "rate": 0.06},
    {"index": SONIA, "book": "cash", "type": "deposit", "direction": "receive", "notional": 2e7},
    {"index": "EUR/USD", "book": "cash", "type": "fx_forward", "rate": 1.1, "start": ""},
    start="2025-09-16",
    end="2029-09-17",
)


@cache
def market():
    return jrates.build_market(ASOF, QUOTES)


def euros(market):
    """What a unit of the currency of each trade of `BOOK` is worth."""
    dollar = 1 / market.spots["EUR/USD"]
    pound = market.spots["GBP/USD"] * dollar
    return np.array([1, dollar, pound, pound, dollar])


def in_euros(market):
    """The value of each trade of `BOOK`."""
    return pv(BOOK, market) * euros(market)

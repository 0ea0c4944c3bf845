"""Prices, yields and spreads of the bonds in a book."""

import pandas as pd

from jrates.desk.core.book import BookLike
from jrates.desk.core.market import Market, calibrated
from jrates.desk.core.resolution import resolve
from jrates.pricing.bonds import bond_table


def bond_analytics(book: BookLike, market: Market) -> pd.DataFrame:
    """Return each bond's and note's prices and yields, at settlement and per 100 outstanding.

    The clean price is the trade's `price`, if it has one, and else the curve's.

    Returns:
        `trade_id, settlement, clean, accrued, dirty, yield, moosmueller_yield, z_spread, duration,
        modified_duration, convexity, bpv`. Yields compound as often as coupons are paid, and the
        first is ISMA's. The z-spread compounds continuously. A note's coupons are its forecasts.
    """
    trades, calibration = resolve(book, market).trades, calibrated(market)
    return bond_table(trades, calibration.reference, calibration.state)

"""CMS legs in QuantLib."""

from typing import Any

import QuantLib as ql

from benchmarks.peer import BOND_BASIS, MF, PeerMarket, date


def pricer(market: PeerMarket, method: str = "linear_tsr", reversion: float = 0.0) -> Any:
    """With swaptions struck from -30% to 30%."""
    vols, speed = market.swaption_vols, ql.QuoteHandle(ql.SimpleQuote(reversion))
    if method == "linear_tsr":
        bounds = ql.LinearTsrPricerSettings()
        bounds.withRateBound(-0.3, 0.3)
        return ql.LinearTsrPricer(vols, speed, market.discount, bounds)
    if method == "replication":
        return ql.NumericHaganPricer(vols, ql.GFunctionFactory.Standard, speed, -0.3, 0.3, 1e-12)
    return ql.AnalyticHaganPricer(vols, ql.GFunctionFactory.Standard, speed)


def schedule(row: Any, period: str) -> Any:
    rolls = ql.TARGET(), MF, MF, ql.DateGeneration.Backward, False
    return ql.Schedule(date(row.start), date(row.end), ql.Period(period), *rolls)


def leg(market: PeerMarket, row: Any, priced_by: Any, **limits: list[float]) -> Any:
    fixed = ql.Period(row.cms_tenor), 2, ql.EURCurrency(), ql.TARGET(), ql.Period("1Y"), MF
    index = ql.SwapIndex("CMS", *fixed, BOND_BASIS, market.indices[row.index], market.discount)
    coupons = ql.CmsLeg([row.notional], schedule(row, "6M"), index, ql.Actual360(), MF, **limits)
    ql.setCouponPricer(coupons, priced_by)
    return coupons


def swap(market: PeerMarket, row: Any, priced_by: Any) -> Any:
    fixed = ql.FixedRateLeg(schedule(row, "1Y"), BOND_BASIS, [row.notional], [row.rate], MF)
    legs = fixed, leg(market, row, priced_by)
    trade = ql.Swap(*(legs if row.direction == "pay" else legs[::-1]))
    trade.setPricingEngine(market.engine)
    return trade

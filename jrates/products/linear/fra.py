"""Forward rate agreements, which pay `N τ (L - K) / (1 + τ L)` at the start of their period."""

from dataclasses import replace

import numpy as np

from jrates.errors import Faults, InputError
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import single_periods, trade_dates
from jrates.products.flows.coupons import floating_coupons, require_fixings, strips_of
from jrates.products.flows.legs import Leg
from jrates.products.flows.overnight import observe

_QUOTED_PERIOD_SLACK = np.timedelta64(10, "D")


def resolve_fras(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    if index.overnight:
        raise InputError(f"an FRA needs a term index, and {index.name} is an overnight one")
    forecast = reference.forecast_curve(index)
    discount = reference.discount_curve(index, conventions)
    life = trade_dates(trades, index, conventions, reference, faults)
    start, end = (
        conventions.calendar.adjust(dates, conventions.roll) for dates in (life.start, life.end)
    )
    if reference.calibrating:
        faults.add(
            abs(end - index.maturity(start)) > _QUOTED_PERIOD_SLACK,
            f"an FRA on {index.name} runs for {index.tenor}; a 3x9 FRA is start 3M, tenor 6M",
        )

    payment = conventions.calendar.add_business_days(start, conventions.payment_lag)
    periods = single_periods(start, end, payment, conventions.float_day_count, reference)
    rates = observe(periods.accruals, index, conventions, reference)
    require_fixings(rates, periods, index, faults)
    coupons = floating_coupons(periods.accruals, rates, discount, forecast, reference.asof)
    floating = replace(coupons, deflator=coupons.floating, accrued=np.zeros(len(coupons)))
    fixed = replace(floating, fixed=floating.floating, floating=0.0)

    holders = np.arange(len(trades)), periods.of_trade
    notional, spread = trades.direction * trades.notional, trades.spread
    strike = trades.rate - spread
    return [
        Leg("fixed", strips_of(fixed, periods), *holders, -notional, strike, spread, annuity=1.0),
        Leg("floating", strips_of(floating, periods), *holders, notional, floating=1.0),
    ]

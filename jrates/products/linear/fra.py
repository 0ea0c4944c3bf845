"""Forward rate agreements, which pay `N τ (L - K) / (1 + τ L)` at the start of their period."""

from dataclasses import replace

import numpy as np

from jrates.errors import InputError
from jrates.products.booking.batch import Batch
from jrates.products.flows.accruals import (
    single_periods,
    trade_dates,
)
from jrates.products.flows.coupons import (
    floating_coupons,
    require_fixings,
    unit_legs_of,
)
from jrates.products.flows.legs import Leg
from jrates.products.flows.overnight import observe

_QUOTED_PERIOD_SLACK = np.timedelta64(10, "D")


def resolve_fras(batch: Batch) -> list[Leg]:
    """Return the legs of FRAs. Paying pays `rate`, and receives the index plus `spread`."""
    trades, contract = batch.trades, batch.contract
    index, conventions, reference = contract.index, contract.conventions, contract.reference
    if index.overnight:
        raise InputError(f"an FRA needs a term index, and {index.name} is an overnight one")
    curve, discount = contract.forecast_curve, contract.discount_curve
    start, end = trade_dates(batch).adjusted(conventions)
    if reference.calibrating:
        batch.faults.add(
            abs(end - index.maturity(start)) > _QUOTED_PERIOD_SLACK,
            f"an FRA on {index.name} runs for {index.tenor}; a 3x9 FRA is start 3M, tenor 6M",
        )

    payment = conventions.calendar.add_business_days(start, conventions.payment_lag)
    periods = single_periods(start, end, payment, conventions.float_day_count, reference)
    rates = observe(periods.accruals, contract)
    require_fixings(rates, periods, index, batch.faults)
    coupons = floating_coupons(periods.accruals, rates, discount, curve, contract.asof)
    floating = replace(coupons, deflator=coupons.floating, accrued=np.zeros(len(coupons)))
    fixed = replace(floating, fixed=floating.floating, floating=0.0)

    notional, strike = batch.payer_notional, trades.rate - trades.spread
    return [
        unit_legs_of(fixed, periods).leg(
            "fixed", notional=-notional, rate=strike, floating=trades.spread, annuity=1.0
        ),
        unit_legs_of(floating, periods).leg("floating", notional=notional, floating=1.0),
    ]

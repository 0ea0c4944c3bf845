"""Deposits: cash lent at the start and repaid with interest, valued on their index's own curve."""

from dataclasses import replace

import numpy as np

from jrates.arrays import Dates
from jrates.errors import Faults
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import Schedules, single_periods, trade_dates
from jrates.products.flows.coupons import cash, fixed_coupons, floating_coupons, strips_of
from jrates.products.flows.legs import Leg
from jrates.products.flows.observations import forecast


def resolve_deposits(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """The lender receives the fixed rate. The par rate is for the part of the life that is left."""
    curve, asof = reference.forecast_curve(index), reference.asof
    if conventions.discount_curve or conventions.collateral:
        curve = reference.discount_curve(index, conventions)
    faults.add(trades.spread != 0, "a deposit has no floating rate to add a spread to")
    life = trade_dates(trades, index, conventions, reference, faults)
    start, end = (
        conventions.calendar.adjust(dates, conventions.roll) for dates in (life.start, life.end)
    )
    everyone, lent = np.arange(len(trades)), -trades.direction * trades.notional

    def between(first: Dates, last: Dates) -> Schedules:
        return single_periods(first, last, last, conventions.float_day_count, reference)

    def principal(dates: Dates, sign: int) -> Leg:
        return cash(dates, curve, reference.first_payment).leg("principal", sign * lent)

    whole = between(start, end)
    interest = strips_of(fixed_coupons(whole.accruals, curve, asof), whole)

    left = between(np.where(end > asof, np.maximum(start, asof), start), end)
    rates = forecast(left.accruals.start, left.accruals.end, left.accruals.fraction())
    annuity = strips_of(fixed_coupons(left.accruals, curve, asof), left)
    floating = strips_of(floating_coupons(left.accruals, rates, curve, curve, asof), left)
    return [
        principal(start, -1),
        Leg("fixed", interest, everyone, whole.of_trade, lent, trades.rate),
        principal(end, +1),
        Leg("par", annuity, everyone, left.of_trade, None, annuity=1.0),
        Leg("par", floating, everyone, left.of_trade, None, floating=1.0),
    ]


def resolve_repos(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """A deposit of the bonds' dirty `price` less a `haircut`, discounted as collateralised."""
    lent = trades.notional * trades.number("price", 100) / 100 * (1 - trades.number("haircut", 0))
    secured = replace(conventions, collateral=conventions.collateral or index.currency)
    return resolve_deposits(replace(trades, notional=lent), index, secured, reference, faults)

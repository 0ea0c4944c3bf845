"""Fixed-for-floating swaps, on a term or an overnight index."""

from dataclasses import replace

import numpy as np

from jrates.arrays import Floats
from jrates.dates import FIRST_DATE
from jrates.errors import Faults, InputError
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import Schedules, TradeDates, trade_dates, unpaid_periods
from jrates.products.flows.coupons import (
    fixed_coupons,
    floating_coupons,
    held,
    require_fixings,
)
from jrates.products.flows.floating import floating_strips, spread_strips
from jrates.products.flows.legs import Leg, LegRef
from jrates.products.flows.overnight import observe, over_schedules
from jrates.products.flows.resets import resets_within_periods


def resolve_swaps(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    life = trade_dates(trades, index, conventions, reference, faults)
    notional = trades.direction * trades.notional
    return swap_legs(
        life, notional, trades.rate, trades.spread, index, conventions, reference, faults
    )


def swap_legs(
    life: TradeDates,
    notional: Floats,
    rate: Floats,
    spread: Floats,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """The legs of swaps that pay `rate` and receive the index plus `spread` on `notional`."""
    reference.forecast_curve(index)  # its absence is the fault to name first
    discount = reference.discount_curve(index, conventions)
    fixed_terms = conventions.fixed_frequency, conventions.fixed_day_count
    float_terms = conventions.float_frequency, conventions.float_day_count

    periods = unpaid_periods(life, *fixed_terms, conventions, reference)
    legs = [annuity(periods, discount, reference).leg("fixed", -notional, rate, annuity=1.0)]
    if float_terms != fixed_terms:
        periods = unpaid_periods(life, *float_terms, conventions, reference)
    straight = conventions.compounding == "straight" and resets_within_periods(index, conventions)
    within = spread if straight else None
    for unit_legs in floating_strips(
        periods, index, conventions, reference, faults, discount, within
    ):
        legs.append(unit_legs.leg("floating", notional, floating=1.0))

    if not straight and len(some := np.flatnonzero(spread)):
        periods = unpaid_periods(life.take(some), *float_terms, conventions, reference)
        for unit_legs in spread_strips(periods, index, conventions, reference, discount):
            leg = unit_legs.leg("floating", notional[some], spread[some], spread[some])
            legs.append(replace(leg, trade=some))
    return legs


def resolve_quanto_swaps(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """Swaps on a foreign index, paid in the trade's own currency."""
    if conventions.currency in (None, index.currency):
        raise InputError(f"a quanto swap needs a currency other than {index.currency}")
    return resolve_swaps(trades, index, conventions, reference, faults)


def resolve_zero_swaps(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """At the end `(1 + rate)^years - 1` is exchanged for the index, compounded."""
    life, asof = trade_dates(trades, index, conventions, reference, faults), reference.asof
    discount, notional = (
        reference.discount_curve(index, conventions),
        trades.direction * trades.notional,
    )
    if conventions.amortisation:
        raise InputError("a zero-coupon swap cannot amortise")
    fixed, whole = (
        unpaid_periods(life, None, count, conventions, reference)
        for count in (conventions.fixed_day_count, conventions.float_day_count)
    )
    if index.overnight or not len(whole.owner):
        rates = observe(whole.accruals, index, conventions, reference)
    else:
        trade = np.unique(whole.of_trade, return_index=True)[1][whole.owner]
        ever = replace(reference, traded=FIRST_DATE, with_paid=True)
        parts = unpaid_periods(
            life.take(trade),
            conventions.float_frequency,
            conventions.float_day_count,
            conventions,
            ever,
        )
        rates = over_schedules(observe(parts.accruals, index, conventions, reference), parts, asof)
        whole = whole._replace(
            accruals=fixed_coupons(whole.accruals, discount, asof).take(whole.period).accruals,
            period=np.arange(len(trade)),
        )
    require_fixings(rates, whole, index, faults)
    floating = floating_coupons(
        whole.accruals, rates, discount, reference.forecast_curve(index), asof
    )

    years = np.bincount(fixed.owner, fixed.accruals.fraction()[fixed.period], fixed.size)[
        fixed.of_trade
    ]
    years = np.where(years > 0, years, 1.0)
    simple = np.expm1(years * np.log1p(trades.rate)) / years
    return [
        replace(
            annuity(fixed, discount, reference).leg("fixed", -notional, simple, annuity=1.0),
            compounding=years.astype(float),
        ),
        held(floating, whole).leg("floating", notional, floating=1.0),
        annuity(whole, discount, reference).leg("floating", notional, trades.spread, trades.spread),
    ]


def annuity(periods: Schedules, discount: str, reference: ReferenceData) -> LegRef:
    """Coupons at a rate of one."""
    return held(fixed_coupons(periods.accruals, discount, reference.asof), periods)

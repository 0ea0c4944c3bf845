"""Fixed-for-floating swaps, on a term or an overnight index."""

from dataclasses import replace

import numpy as np

from jrates.arrays import Floats
from jrates.dates import FIRST_DATE
from jrates.errors import Faults, InputError
from jrates.products.booking.conventions import Terms
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import Context
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import Life, Schedules, life_of, unpaid_periods
from jrates.products.flows.coupons import (
    fixed_coupons,
    floating_coupons,
    held,
    require_fixings,
)
from jrates.products.flows.floating import floating_strips, spread_strips
from jrates.products.flows.legs import Held, Leg
from jrates.products.flows.overnight import observe, over_schedules
from jrates.products.flows.resets import resets_within_periods


def resolve_swaps(
    trades: Trades, index: Index, terms: Terms, context: Context, faults: Faults
) -> list[Leg]:
    life = life_of(trades, index, terms, context, faults)
    notional = trades.direction * trades.notional
    return swap_legs(life, notional, trades.rate, trades.spread, index, terms, context, faults)


def swap_legs(
    life: Life,
    notional: Floats,
    rate: Floats,
    spread: Floats,
    index: Index,
    terms: Terms,
    context: Context,
    faults: Faults,
) -> list[Leg]:
    """The legs of swaps that pay `rate` and receive the index plus `spread` on `notional`."""
    context.forecast_curve(index)  # its absence is the fault to name first
    discount = context.discount_curve(index, terms)
    fixed_terms = terms.fixed_frequency, terms.fixed_day_count
    float_terms = terms.float_frequency, terms.float_day_count

    periods = unpaid_periods(life, *fixed_terms, terms, context)
    legs = [annuity(periods, discount, context).leg("fixed", -notional, rate, annuity=1.0)]
    if float_terms != fixed_terms:
        periods = unpaid_periods(life, *float_terms, terms, context)
    straight = terms.compounding == "straight" and resets_within_periods(index, terms)
    within = spread if straight else None
    for strips in floating_strips(periods, index, terms, context, faults, discount, within):
        legs.append(strips.leg("floating", notional, floating=1.0))

    if not straight and len(some := np.flatnonzero(spread)):
        periods = unpaid_periods(life.take(some), *float_terms, terms, context)
        for strips in spread_strips(periods, index, terms, context, discount):
            leg = strips.leg("floating", notional[some], spread[some], spread[some])
            legs.append(replace(leg, trade=some))
    return legs


def resolve_quanto_swaps(
    trades: Trades, index: Index, terms: Terms, context: Context, faults: Faults
) -> list[Leg]:
    """Swaps on a foreign index, paid in the trade's own currency."""
    if terms.currency in (None, index.currency):
        raise InputError(f"a quanto swap needs a currency other than {index.currency}")
    return resolve_swaps(trades, index, terms, context, faults)


def resolve_zero_swaps(
    trades: Trades, index: Index, terms: Terms, context: Context, faults: Faults
) -> list[Leg]:
    """At the end `(1 + rate)^years - 1` is exchanged for the index, compounded."""
    life, asof = life_of(trades, index, terms, context, faults), context.asof
    discount, notional = context.discount_curve(index, terms), trades.direction * trades.notional
    if terms.amortisation:
        raise InputError("a zero-coupon swap cannot amortise")
    fixed, whole = (
        unpaid_periods(life, None, count, terms, context)
        for count in (terms.fixed_day_count, terms.float_day_count)
    )
    if index.overnight or not len(whole.owner):
        rates = observe(whole.accruals, index, terms, context)
    else:
        trade = np.unique(whole.of_trade, return_index=True)[1][whole.owner]
        ever = replace(context, traded=FIRST_DATE, with_paid=True)
        parts = unpaid_periods(
            life.take(trade), terms.float_frequency, terms.float_day_count, terms, ever
        )
        rates = over_schedules(observe(parts.accruals, index, terms, context), parts, asof)
        whole = whole._replace(
            accruals=fixed_coupons(whole.accruals, discount, asof).take(whole.member).accruals,
            member=np.arange(len(trade)),
        )
    require_fixings(rates, whole, index, faults)
    floating = floating_coupons(
        whole.accruals, rates, discount, context.forecast_curve(index), asof
    )

    years = np.bincount(fixed.owner, fixed.accruals.fraction()[fixed.member], fixed.size)[
        fixed.of_trade
    ]
    years = np.where(years > 0, years, 1.0)
    simple = np.expm1(years * np.log1p(trades.rate)) / years
    return [
        replace(
            annuity(fixed, discount, context).leg("fixed", -notional, simple, annuity=1.0),
            compounding=years.astype(float),
        ),
        held(floating, whole).leg("floating", notional, floating=1.0),
        annuity(whole, discount, context).leg("floating", notional, trades.spread, trades.spread),
    ]


def annuity(periods: Schedules, discount: str, context: Context) -> Held:
    """Coupons at a rate of one."""
    return held(fixed_coupons(periods.accruals, discount, context.asof), periods)

"""Fixed-for-floating swaps, on a term or an overnight index."""

import numpy as np

from jrates.arrays import Floats
from jrates.errors import Faults
from jrates.products.accruals import Life, life_of, unpaid_periods
from jrates.products.context import Context
from jrates.products.coupons import fixed_coupons, floating_coupons, require_fixings, strips_of
from jrates.products.indices import Index
from jrates.products.legs import Leg
from jrates.products.observations import observe
from jrates.products.terms import Terms
from jrates.products.trades import Trades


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
    forecast, discount = context.forecast_curve(index), context.discount_curve(index, terms)
    everyone, asof = np.arange(len(notional)), context.asof
    fixed_terms = terms.fixed_frequency, terms.fixed_day_count
    float_terms = terms.float_frequency, terms.float_day_count

    periods = unpaid_periods(life, *fixed_terms, terms, context)
    strips = strips_of(fixed_coupons(periods.accruals, discount, asof), periods)
    legs = [Leg("fixed", strips, everyone, periods.of_trade, -notional, rate, annuity=1.0)]

    if float_terms != fixed_terms:
        periods = unpaid_periods(life, *float_terms, terms, context)
    rates = observe(periods.accruals, index, terms, context)
    require_fixings(rates, periods, index, faults)
    strips = strips_of(floating_coupons(periods.accruals, rates, discount, forecast, asof), periods)
    legs.append(Leg("floating", strips, everyone, periods.of_trade, notional, floating=1.0))

    if len(some := np.flatnonzero(spread)):
        periods = unpaid_periods(life.take(some), *float_terms, terms, context)
        strips = strips_of(fixed_coupons(periods.accruals, discount, asof), periods)
        notional, spread = notional[some], spread[some]
        legs.append(Leg("floating", strips, some, periods.of_trade, notional, spread, spread))
    return legs

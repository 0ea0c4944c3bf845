"""Cross-currency basis swaps, on a constant or a resetting notional."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from jrates.arrays import Dates
from jrates.errors import Faults, InputError
from jrates.products.booking.conventions import Terms
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import Context
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import Life, Schedules, life_of, unpaid_periods
from jrates.products.flows.coupons import Coupons, cash, principal, repayments
from jrates.products.flows.floating import floating_strips, spread_strips
from jrates.products.flows.legs import Held, Leg
from jrates.products.linear.basis_swap import QUARTER, leg_terms, other_index
from jrates.products.linear.fx import FxRate


class _Loan(NamedTuple):
    """A floating-rate loan of one: each of its flows, with a name and a sign for the lender."""

    flows: list[tuple[str, Held, float]]
    periods: Schedules
    discount: str


def resolve_cross_currency(
    trades: Trades, index: Index, terms: Terms, context: Context, faults: Faults
) -> list[Leg]:
    """Paying borrows the notional at `index` plus the spread, and lends its worth at `against`."""
    other = other_index(index, terms, context)
    rate = FxRate.of(index.currency, other.currency, context)
    first, *later = (terms.amortisation or "").split(";")
    if (first and terms.resets) or (later and first != "1.0"):
        raise InputError("an amortising cross-currency swap must start at 100%, and cannot reset")
    terms = replace(
        terms,
        calendar=terms.calendar if "calendar" in terms.overridden else rate.pair.fixing_calendar,
        spot_lag=terms.spot_lag if "spot_lag" in terms.overridden else rate.pair.terms.spot_lag,
        collateral=terms.collateral or context.hub(index.currency, other.currency),
    )
    life = life_of(trades, index, terms, context, faults)
    notional = trades.direction * trades.notional
    start = terms.calendar.adjust(life.start, terms.roll)
    agreed = trades.number("fx_rate") ** rate.power
    if terms.resets:
        faults.add(
            ~np.isnan(agreed),
            f"a swap that resets takes {rate.pair.name} from the fixings, not fx_rate",
        )

    borrowed = _loan(life, start, index, replace(terms, resets=False), context, faults)
    legs = [
        strips.leg(name, -sign * notional, floating=-sign) for name, strips, sign in borrowed.flows
    ]
    own = leg_terms(index, terms, QUARTER)
    for spread in spread_strips(borrowed.periods, index, own, context, borrowed.discount):
        legs.append(spread.leg(index.name, -notional, trades.rate + trades.spread, annuity=1.0))

    for name, strips, sign in _loan(life, start, other, terms, context, faults).flows:
        for open_rate in np.unique(np.isnan(agreed)):
            rows = np.flatnonzero(np.isnan(agreed) == open_rate)
            some = strips._replace(strip=strips.strip[rows]).split_by(start[rows])
            if open_rate:
                resets = cast(Coupons, some.strips.payoffs).accruals.start[some.strips.member]
                dates = resets if terms.resets else some.by_entry(start[rows])
                some = rate.reset(some, dates, faults.take(rows))
                size = np.full(len(rows), sign)
            else:
                some, size = rate.converted(some), sign * agreed[rows]
            legs.append(replace(some.leg(name, size * notional[rows], floating=size), trade=rows))
    return legs


def _loan(
    life: Life, start: Dates, index: Index, terms: Terms, context: Context, faults: Faults
) -> _Loan:
    terms, name = leg_terms(index, terms, QUARTER), f"{index.currency} principal"
    discount = context.collateral_curve(index.currency, terms.collateral)
    periods = unpaid_periods(life, terms.float_frequency, terms.float_day_count, terms, context)
    flows = [
        (index.name, s, 1.0)
        for s in floating_strips(periods, index, terms, context, faults, discount)
    ]
    lent = cash(start, discount, context.first_payment)
    repaid = repayments(periods, discount)
    if terms.resets:
        starts = periods.accruals.start
        lent = principal(periods, discount, starts)
        repaid = principal(periods, discount)
        lent = lent._replace(
            strips=lent.strips.only(starts[periods.member] >= context.first_payment)
        )
    return _Loan([*flows, (name, lent, -1.0), (name, repaid, 1.0)], periods, discount)

"""Cross-currency basis swaps, on a constant or a resetting notional."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from jrates.arrays import Dates
from jrates.errors import Faults, InputError
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import Schedules, TradeDates, trade_dates, unpaid_periods
from jrates.products.flows.coupons import Coupons, cash, principal, repayments
from jrates.products.flows.floating import floating_strips, spread_strips
from jrates.products.flows.legs import Leg, LegRef
from jrates.products.linear.basis_swap import QUARTER, leg_terms, other_index
from jrates.products.linear.fx import FxRate


class _Loan(NamedTuple):
    """A floating-rate loan of one: each of its flows, with a name and a sign for the lender."""

    flows: list[tuple[str, LegRef, float]]
    periods: Schedules
    discount: str


def resolve_cross_currency(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """Paying borrows the notional at `index` plus the spread, and lends its worth at `against`."""
    other = other_index(index, conventions, reference)
    rate = FxRate.of(index.currency, other.currency, reference)
    first, *later = (conventions.amortisation or "").split(";")
    if (first and conventions.resets) or (later and first != "1.0"):
        raise InputError("an amortising cross-currency swap must start at 100%, and cannot reset")
    conventions = replace(
        conventions,
        calendar=conventions.calendar
        if "calendar" in conventions.overridden
        else rate.pair.fixing_calendar,
        spot_lag=conventions.spot_lag
        if "spot_lag" in conventions.overridden
        else rate.pair.conventions.spot_lag,
        collateral=conventions.collateral or reference.hub(index.currency, other.currency),
    )
    life = trade_dates(trades, index, conventions, reference, faults)
    notional = trades.direction * trades.notional
    start = conventions.calendar.adjust(life.start, conventions.roll)
    agreed = trades.number("fx_rate") ** rate.power
    if conventions.resets:
        faults.add(
            ~np.isnan(agreed),
            f"a swap that resets takes {rate.pair.name} from the fixings, not fx_rate",
        )

    borrowed = _loan(life, start, index, replace(conventions, resets=False), reference, faults)
    legs = [
        unit_legs.leg(name, -sign * notional, floating=-sign)
        for name, unit_legs, sign in borrowed.flows
    ]
    own = leg_terms(index, conventions, QUARTER)
    for spread in spread_strips(borrowed.periods, index, own, reference, borrowed.discount):
        legs.append(spread.leg(index.name, -notional, trades.rate + trades.spread, annuity=1.0))

    for name, unit_legs, sign in _loan(life, start, other, conventions, reference, faults).flows:
        for open_rate in np.unique(np.isnan(agreed)):
            rows = np.flatnonzero(np.isnan(agreed) == open_rate)
            some = unit_legs._replace(unit_leg=unit_legs.unit_leg[rows]).split_by(start[rows])
            if open_rate:
                resets = cast(Coupons, some.unit_legs.payoffs).accruals.start[some.unit_legs.payoff]
                dates = resets if conventions.resets else some.by_entry(start[rows])
                some = rate.reset(some, dates, faults.take(rows))
                size = np.full(len(rows), sign)
            else:
                some, size = rate.converted(some), sign * agreed[rows]
            legs.append(replace(some.leg(name, size * notional[rows], floating=size), trade=rows))
    return legs


def _loan(
    life: TradeDates,
    start: Dates,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> _Loan:
    conventions, name = leg_terms(index, conventions, QUARTER), f"{index.currency} principal"
    discount = reference.collateral_curve(index.currency, conventions.collateral)
    periods = unpaid_periods(
        life, conventions.float_frequency, conventions.float_day_count, conventions, reference
    )
    flows = [
        (index.name, s, 1.0)
        for s in floating_strips(periods, index, conventions, reference, faults, discount)
    ]
    lent = cash(start, discount, reference.first_payment)
    repaid = repayments(periods, discount)
    if conventions.resets:
        starts = periods.accruals.start
        lent = principal(periods, discount, starts)
        repaid = principal(periods, discount)
        lent = lent._replace(
            unit_legs=lent.unit_legs.only(starts[periods.period] >= reference.first_payment)
        )
    return _Loan([*flows, (name, lent, -1.0), (name, repaid, 1.0)], periods, discount)

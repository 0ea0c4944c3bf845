"""Swaps and options on a constant-maturity swap rate, or on the difference of two."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats, Ints
from jrates.errors import Faults, InputError
from jrates.products.booking.conventions import Terms
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import Context
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import (
    Accruals,
    Schedules,
    life_of,
    single_periods,
    spot_dates,
    unpaid_periods,
)
from jrates.products.flows.coupons import Coupons, first_missing, held, report_missing, strips_of
from jrates.products.flows.floating import floating_strips
from jrates.products.flows.legs import Leg, Strips
from jrates.products.flows.observations import fixing_dates
from jrates.products.linear.swap import annuity
from jrates.products.options.cap import Side
from jrates.products.options.swap_rates import SwapFixings, swap_fixings
from jrates.products.options.swaption import expiry_dates


@dataclass(frozen=True)
class CmsPayoffs:
    """Calls (+1), puts (-1) or the rate itself (0), each paid on one of `accruals`.

    The rate is that of `rates[0]`, less that of `rates[1]` if there are two.
    """

    surface: str
    discount_curve: str
    terms: Terms
    rates: tuple[SwapFixings, ...]
    accruals: Accruals
    fraction: Floats
    earned: Floats
    fixing: Ints
    """For each of `accruals`, as are `fraction` and `earned`: its place in the rates."""
    period: Ints
    strike: Floats
    sign: int = 0
    digital: bool = False

    def __len__(self) -> int:
        return len(self.period)

    @property
    def variant(self) -> tuple[str, ...]:
        kinds = [self.terms.cms_method, *["option"] * bool(self.sign), *["digital"] * self.digital]
        return (self.surface, *kinds, *[self.terms.copula] * (len(self.rates) - 1))

    @property
    def last_date(self) -> Dates:
        return self.rates[0].end[self.fixing[self.period]]

    @property
    def accrued(self) -> Floats:
        return self.earned[self.period] * (self.sign == 0)

    def facts(self) -> dict[str, NDArray[Any]]:
        facts = {
            "accrual_start": self.accruals.start,
            "accrual_end": self.accruals.end,
            "payment_date": self.accruals.payment,
            "year_fraction": self.fraction,
            "fixing_date": self.rates[0].date[self.fixing],
        }
        return {name: column[self.period] for name, column in facts.items()}


def resolve_cms_swaps(
    trades: Trades, index: Index, terms: Terms, context: Context, faults: Faults
) -> list[Leg]:
    """Paying `rate`, plus the index `against` if there is one, for the swap rate plus `spread`."""
    life = life_of(trades, index, terms, context, faults)
    notional = trades.direction * trades.notional
    discount = context.discount_curve(index, terms)
    schedule = terms.float_frequency, terms.float_day_count
    other = terms.fixed_frequency, terms.fixed_day_count
    if funding := terms.against and context.conventions.index(terms.against):
        if funding.currency != index.currency:
            raise InputError(f"{funding.name} is not in {index.currency}")
        other = funding.terms.float_frequency, funding.terms.float_day_count
        if "float_frequency" not in terms.overridden:
            schedule = other[0], terms.float_day_count
    periods, paid = (unpaid_periods(life, *each, terms, context) for each in (schedule, other))
    dates = fixing_dates(periods.accruals, index, terms)
    rates = _rates(periods, dates, 1, index, terms, context, faults)
    legs = [
        annuity(paid, discount, context).leg("fixed", -notional, trades.rate, annuity=1.0),
        held(rates, periods).leg("cms", notional, floating=1.0),
        annuity(periods, discount, context).leg("cms", notional, trades.spread, trades.spread),
    ]
    if funding:
        own = replace(terms, in_arrears=False, fixing_lag=funding.terms.fixing_lag)
        floating = floating_strips(paid, funding, own, context, faults, discount)
        legs += [strips.leg("floating", -notional, floating=-1.0) for strips in floating]
        legs[0] = replace(legs[0], name="floating")
    return legs


def cms_resolver(
    *sides: Side, rates: int = 1
) -> Callable[[Trades, Index, Terms, Context, Faults], list[Leg]]:
    return partial(_resolve_options, sides, rates)


def _resolve_options(
    sides: tuple[Side, ...],
    count: int,
    trades: Trades,
    index: Index,
    terms: Terms,
    context: Context,
    faults: Faults,
) -> list[Leg]:
    """A trade with an `expiry` is a single look: it pays its payoff once, at spot from then."""
    look = ~trades.expiry.blank
    faults.add(look == ~trades.end.blank, "give either an end or, for a single look, an expiry")
    whole = (
        ~trades.start.blank
        if terms.first_period is None
        else np.full(len(look), terms.first_period)
    )
    legs = []
    for kind in np.unique(kinds := np.where(look, 2, whole)).tolist():
        rows = np.flatnonzero(kinds == kind)
        some, theirs = trades[rows], faults.take(rows)
        if kind == 2:
            expiry = expiry_dates(some, terms, context, theirs)
            payment = terms.calendar.add_business_days(
                spot_dates(expiry, index, terms), terms.payment_lag
            )
            periods = single_periods(expiry, payment, payment, terms.float_day_count, context)
            rates = _rates(periods, periods.accruals.start, count, index, terms, context, theirs)
            rates = replace(rates, fraction=np.ones(len(rates)))
        else:
            life = life_of(some, index, terms, context, theirs)
            schedule = terms.cap_frequency or terms.float_frequency, terms.float_day_count
            periods = unpaid_periods(life, *schedule, terms, context, bool(kind))
            dates = fixing_dates(periods.accruals, index, terms)
            rates = _rates(periods, dates, count, index, terms, context, theirs)
        legs += [replace(leg, trade=rows) for leg in _options(sides, some, periods, rates)]
    return legs


def _options(
    sides: tuple[Side, ...], trades: Trades, periods: Schedules, rates: CmsPayoffs
) -> list[Leg]:
    """Each trade has payoffs of its own, so that each can have its own model parameters."""
    own, zero = np.arange(len(trades)), np.zeros(len(rates))
    unit = Coupons(rates.accruals, zero, rates.discount_curve, fixed=rates.fraction)
    legs = [
        held(rates, periods).leg("par", None, floating=1.0),
        held(unit, periods).leg("par", None, 1.0, trades.spread, 1.0),
    ]
    whole = strips_of(rates, periods)
    owner, entry = whole.entries(periods.of_trade)
    for side in sides:
        strike = (
            trades.rate if side.strike == "rate" else trades.number(side.strike)
        ) - trades.spread
        options = replace(
            rates,
            period=whole.member[entry],
            strike=strike[owner],
            sign=side.sign,
            digital=side.digital,
        )
        strips = Strips(options, owner, np.arange(len(owner)), len(trades), whole.weight[entry])
        payout = trades.number("payout") if side.digital else 1.0
        legs.append(Leg(side.name, strips, own, own, side.held * trades.notional, payout))
    return legs


def _rates(
    periods: Schedules,
    dates: Dates,
    count: int,
    index: Index,
    terms: Terms,
    context: Context,
    faults: Faults,
) -> CmsPayoffs:
    """The rate of each period, which fixes on `dates`."""
    tenors = {"cms_tenor": terms.cms_tenor, "short_tenor": terms.short_tenor}
    for column in list(tenors)[:count]:
        if tenors[column] is None:
            raise InputError(f"it needs the length of its swap in {column}, such as 10Y")
    if count == 2 and not terms.correlation and "correlation" not in terms.overridden:
        raise InputError("a spread option needs the correlation of its two rates")
    if terms.low_strike >= terms.high_strike:
        raise InputError("low_strike must be below high_strike")
    surface, accruals = context.surface("swaption", index), periods.accruals
    days, fixing = np.unique(dates, return_inverse=True)
    rates = tuple(
        swap_fixings(days, tenor, index, terms.mean_reversion, context)
        for tenor in list(tenors.values())[:count]
        if tenor
    )
    for rate in rates:
        missing = np.where(
            np.isnan(rate.known) & (days < context.asof), days, np.datetime64("NaT", "D")
        )
        report_missing(first_missing(missing[fixing], periods), rate.name, faults)
    known = np.nan_to_num(rates[0].known - sum(rate.known for rate in rates[1:]))[fixing]
    return CmsPayoffs(
        surface=surface,
        discount_curve=context.discount_curve(index, terms),
        terms=terms,
        rates=rates,
        accruals=accruals,
        fraction=accruals.fraction(),
        earned=accruals.fraction(context.asof) * known,
        fixing=fixing,
        period=np.arange(len(fixing)),
        strike=np.zeros(len(fixing)),
    )

"""Swaps and options on a constant-maturity swap rate, or on the difference of two."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats, Ints
from jrates.errors import Faults, InputError
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import (
    Accruals,
    Schedules,
    single_periods,
    spot_dates,
    trade_dates,
    unpaid_periods,
)
from jrates.products.flows.coupons import Coupons, first_missing, held, report_missing, strips_of
from jrates.products.flows.floating import floating_strips
from jrates.products.flows.legs import Leg, UnitLegs
from jrates.products.flows.observations import fixing_dates
from jrates.products.linear.swap import annuity
from jrates.products.options.cap import OptionLeg
from jrates.products.options.swap_rates import SwapFixings, swap_fixings
from jrates.products.options.swaption import expiry_dates


@dataclass(frozen=True)
class CmsPayoffs:
    """Calls (+1), puts (-1) or the rate itself (0), each paid on one of `accruals`.

    The rate is that of `rates[0]`, less that of `rates[1]` if there are two.
    """

    surface: str
    discount_curve: str
    conventions: TradeConventions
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
    def batch_key(self) -> tuple[str, ...]:
        kinds = [
            self.conventions.cms_method,
            *["option"] * bool(self.sign),
            *["digital"] * self.digital,
        ]
        return (self.surface, *kinds, *[self.conventions.copula] * (len(self.rates) - 1))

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
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """Paying `rate`, plus the index `against` if there is one, for the swap rate plus `spread`."""
    life = trade_dates(trades, index, conventions, reference, faults)
    notional = trades.direction * trades.notional
    discount = reference.discount_curve(index, conventions)
    schedule = conventions.float_frequency, conventions.float_day_count
    other = conventions.fixed_frequency, conventions.fixed_day_count
    if funding := conventions.against and reference.catalogue.index(conventions.against):
        if funding.currency != index.currency:
            raise InputError(f"{funding.name} is not in {index.currency}")
        other = funding.conventions.float_frequency, funding.conventions.float_day_count
        if "float_frequency" not in conventions.overridden:
            schedule = other[0], conventions.float_day_count
    periods, paid = (
        unpaid_periods(life, *each, conventions, reference) for each in (schedule, other)
    )
    dates = fixing_dates(periods.accruals, index, conventions)
    rates = _rates(periods, dates, 1, index, conventions, reference, faults)
    legs = [
        annuity(paid, discount, reference).leg("fixed", -notional, trades.rate, annuity=1.0),
        held(rates, periods).leg("cms", notional, floating=1.0),
        annuity(periods, discount, reference).leg("cms", notional, trades.spread, trades.spread),
    ]
    if funding:
        own = replace(conventions, in_arrears=False, fixing_lag=funding.conventions.fixing_lag)
        floating = floating_strips(paid, funding, own, reference, faults, discount)
        legs += [unit_legs.leg("floating", -notional, floating=-1.0) for unit_legs in floating]
        legs[0] = replace(legs[0], name="floating")
    return legs


def cms_resolver(
    *sides: OptionLeg, rates: int = 1
) -> Callable[[Trades, Index, TradeConventions, ReferenceData, Faults], list[Leg]]:
    return partial(_resolve_options, sides, rates)


def _resolve_options(
    sides: tuple[OptionLeg, ...],
    count: int,
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """A trade with an `expiry` is a single look: it pays its payoff once, at spot from then."""
    look = ~trades.expiry.blank
    faults.add(look == ~trades.end.blank, "give either an end or, for a single look, an expiry")
    whole = (
        ~trades.start.blank
        if conventions.first_period is None
        else np.full(len(look), conventions.first_period)
    )
    legs = []
    for kind in np.unique(kinds := np.where(look, 2, whole)).tolist():
        rows = np.flatnonzero(kinds == kind)
        some, theirs = trades[rows], faults.take(rows)
        if kind == 2:
            expiry = expiry_dates(some, conventions, reference, theirs)
            payment = conventions.calendar.add_business_days(
                spot_dates(expiry, index, conventions), conventions.payment_lag
            )
            periods = single_periods(
                expiry, payment, payment, conventions.float_day_count, reference
            )
            rates = _rates(
                periods, periods.accruals.start, count, index, conventions, reference, theirs
            )
            rates = replace(rates, fraction=np.ones(len(rates)))
        else:
            life = trade_dates(some, index, conventions, reference, theirs)
            schedule = (
                conventions.cap_frequency or conventions.float_frequency,
                conventions.float_day_count,
            )
            periods = unpaid_periods(life, *schedule, conventions, reference, bool(kind))
            dates = fixing_dates(periods.accruals, index, conventions)
            rates = _rates(periods, dates, count, index, conventions, reference, theirs)
        legs += [replace(leg, trade=rows) for leg in _options(sides, some, periods, rates)]
    return legs


def _options(
    sides: tuple[OptionLeg, ...], trades: Trades, periods: Schedules, rates: CmsPayoffs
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
            period=whole.payoff[entry],
            strike=strike[owner],
            sign=side.sign,
            digital=side.digital,
        )
        unit_legs = UnitLegs(
            options, owner, np.arange(len(owner)), len(trades), whole.weight[entry]
        )
        payout = trades.number("payout") if side.digital else 1.0
        legs.append(Leg(side.name, unit_legs, own, own, side.held * trades.notional, payout))
    return legs


def _rates(
    periods: Schedules,
    dates: Dates,
    count: int,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> CmsPayoffs:
    """The rate of each period, which fixes on `dates`."""
    tenors = {"cms_tenor": conventions.cms_tenor, "short_tenor": conventions.short_tenor}
    for column in list(tenors)[:count]:
        if tenors[column] is None:
            raise InputError(f"it needs the length of its swap in {column}, such as 10Y")
    if count == 2 and not conventions.correlation and "correlation" not in conventions.overridden:
        raise InputError("a spread option needs the correlation of its two rates")
    if conventions.low_strike >= conventions.high_strike:
        raise InputError("low_strike must be below high_strike")
    surface, accruals = reference.surface("swaption", index), periods.accruals
    days, fixing = np.unique(dates, return_inverse=True)
    rates = tuple(
        swap_fixings(days, tenor, index, conventions.mean_reversion, reference)
        for tenor in list(tenors.values())[:count]
        if tenor
    )
    for rate in rates:
        missing = np.where(
            np.isnan(rate.known) & (days < reference.asof), days, np.datetime64("NaT", "D")
        )
        report_missing(first_missing(missing[fixing], periods), rate.name, faults)
    known = np.nan_to_num(rates[0].known - sum(rate.known for rate in rates[1:]))[fixing]
    return CmsPayoffs(
        surface=surface,
        discount_curve=reference.discount_curve(index, conventions),
        conventions=conventions,
        rates=rates,
        accruals=accruals,
        fraction=accruals.fraction(),
        earned=accruals.fraction(reference.asof) * known,
        fixing=fixing,
        period=np.arange(len(fixing)),
        strike=np.zeros(len(fixing)),
    )

"""Exchange rates, and FX forwards and swaps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from jrates.arrays import Dates, Floats
from jrates.dates import DayCount, year_fraction
from jrates.errors import Faults, InputError
from jrates.products.booking.conventions import Terms
from jrates.products.booking.date_or_tenor import When
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import Context
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import (
    life_of,
    spot_dates,
    within_calendars,
)
from jrates.products.flows.coupons import Coupons, Exchange, cash, report_missing
from jrates.products.flows.legs import Held, Leg, distinct


@dataclass(frozen=True)
class FxRate:
    """The price of one currency in another, by way of the pair that the market quotes."""

    pair: Index
    power: int
    context: Context

    @staticmethod
    def of(currency: str, price_in: str, context: Context) -> FxRate:
        for name, power in ((f"{currency}/{price_in}", 1), (f"{price_in}/{currency}", -1)):
            if name in context.pairs:
                return FxRate(context.conventions.index(name), power, context)
        raise InputError(f"the market has no spot rate for {currency}/{price_in}")

    def forward(self, legs: Held, dates: Dates) -> Held:
        """The coupons times the forward rate for `dates`, one for each entry of the strips."""
        return self._applied(legs, dates, np.ones(len(dates)), convert=0)

    def converted(self, legs: Held) -> Held:
        """The coupons over today's rate."""
        count = len(legs.strips.member)
        return self._applied(legs, np.full(count, self.context.asof), np.zeros(count), convert=1)

    def reset(self, legs: Held, dates: Dates, faults: Faults) -> Held:
        """As `converted`, on a notional that is set at the rate for `dates`."""
        strips, pair = legs.strips, self.pair
        fixing = pair.fixing_calendar.add_business_days(dates, -pair.terms.spot_lag)
        fixed = (fixing < self.context.asof) & (dates < self._spot) & (not self.context.calibrating)
        rates = np.where(fixed, self.context.history(pair).on(fixing) ** self.power, 1.0)
        first = np.full(strips.count, np.datetime64("NaT", "D"))
        np.fmin.at(first, strips.owner[np.isnan(rates)], fixing[np.isnan(rates)])
        report_missing(first[legs.strip], pair.name, faults)
        return self._applied(legs.scaled(rates), dates, np.where(fixed, 0.0, 1.0), convert=1)

    @property
    def _spot(self) -> Dates:
        return spot_dates(np.array([self.context.asof]), self.pair, self.pair.terms)

    def _applied(self, legs: Held, dates: Dates, ahead: Floats, convert: int) -> Held:
        strips, context = legs.strips, self.context
        example, member = distinct(strips.member, dates)
        coupons, ahead = cast(Coupons, strips.payoffs).take(strips.member[example]), ahead[example]
        currencies = self.pair.name.split("/")
        base, quote = (context.collateral_curve(c, context.hub(*currencies)) for c in currencies)
        when = np.column_stack(np.broadcast_arrays(dates[example], context.asof, self._spot))
        powers = np.column_stack(np.broadcast_arrays(ahead, -convert, convert - ahead))
        exchange = Exchange(self.pair.name, base, quote, when, self.power * powers)
        payoffs = replace(coupons, exchange=exchange, accrued=0 * coupons.accrued)
        return Held(replace(strips, payoffs=payoffs, member=member), legs.strip)


def resolve_fx_forwards(
    trades: Trades, index: Index, terms: Terms, context: Context, faults: Faults
) -> list[Leg]:
    """Paying buys the notional, in the pair's first currency, at the price `rate` in its second."""
    rate, discount = _pair_terms(index, terms, context)
    end = _value_dates(trades.end, index, terms, context, faults)
    unit, notional = cash(end, discount, context.first_payment), trades.direction * trades.notional
    return [
        rate.forward(unit, unit.by_entry(end)).leg(index.name[:3], notional, floating=1.0),
        unit.leg(index.currency, -notional, trades.rate, annuity=1.0),
    ]


def resolve_fx_swaps(
    trades: Trades, index: Index, terms: Terms, context: Context, faults: Faults
) -> list[Leg]:
    """Paying sells the notional at the market's rate `F` for the start, and buys it back at
    `F (1 + rate τ)`, ACT/360."""
    rate, discount = _pair_terms(index, terms, context)
    life = life_of(trades, index, terms, context, faults)
    notional = trades.direction * trades.notional
    start, end = (terms.calendar.adjust(dates, terms.roll) for dates in life[:2])
    faults.add(start < context.trade_date, "once it has begun, an FX swap is an fx_forward")
    unit = cash(end, discount, context.first_payment)
    own = unit.split_by(start)
    far, near = (rate.forward(own, own.by_entry(dates)) for dates in (end, start))
    years = year_fraction(DayCount.ACT_360, start, end)
    return [
        far.leg(index.name[:3], notional, floating=1.0),
        near.leg(index.currency, -notional, 1 + trades.rate * years, -1.0, years),
    ]


def _pair_terms(index: Index, terms: Terms, context: Context) -> tuple[FxRate, str]:
    """The rate of a pair, and the curve that discounts its second currency."""
    if index.role != "fx":
        raise InputError(f"its index must be a currency pair, such as EUR/USD, not {index.name}")
    base, quote = index.name.split("/")
    own = replace(terms, collateral=terms.collateral or context.hub(base, quote))
    return FxRate.of(base, quote, context), context.discount_curve(index, own)


def _value_dates(end: When, index: Index, terms: Terms, context: Context, faults: Faults) -> Dates:
    """A tenor runs from spot, and a blank is spot itself."""
    spot = np.broadcast_to(
        spot_dates(np.array([context.trade_date]), index, terms), end.blank.shape
    )
    end = within_calendars(end, spot, faults)
    month_end = end.in_months & terms.calendar.is_month_end(spot)
    return terms.calendar.adjust(end.after(spot, terms.calendar, month_end), terms.roll)

"""Exchange rates, and FX forwards and swaps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from jrates.arrays import Dates, Floats
from jrates.dates import DayCount, year_fraction
from jrates.errors import Faults, InputError
from jrates.grouping import distinct
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.date_or_tenor import DateOrTenor
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import (
    spot_dates,
    trade_dates,
    within_calendars,
)
from jrates.products.flows.coupons import Coupons, Exchange, cash, report_missing
from jrates.products.flows.legs import Leg, LegRef


@dataclass(frozen=True)
class FxRate:
    """The price of one currency in another, by way of the pair that the market quotes."""

    pair: Index
    power: int
    reference: ReferenceData

    @staticmethod
    def of(currency: str, price_in: str, reference: ReferenceData) -> FxRate:
        for name, power in ((f"{currency}/{price_in}", 1), (f"{price_in}/{currency}", -1)):
            if name in reference.pairs:
                return FxRate(reference.catalogue.index(name), power, reference)
        raise InputError(f"the market has no spot rate for {currency}/{price_in}")

    def forward(self, legs: LegRef, dates: Dates) -> LegRef:
        """The coupons times the forward rate for `dates`, one for each entry of the strips."""
        return self._applied(legs, dates, np.ones(len(dates)), convert=0)

    def converted(self, legs: LegRef) -> LegRef:
        """The coupons over today's rate."""
        count = len(legs.unit_legs.payoff)
        return self._applied(legs, np.full(count, self.reference.asof), np.zeros(count), convert=1)

    def reset(self, legs: LegRef, dates: Dates, faults: Faults) -> LegRef:
        """As `converted`, on a notional that is set at the rate for `dates`."""
        unit_legs, pair = legs.unit_legs, self.pair
        fixing = pair.fixing_calendar.add_business_days(dates, -pair.conventions.spot_lag)
        fixed = (
            (fixing < self.reference.asof) & (dates < self._spot) & (not self.reference.calibrating)
        )
        rates = np.where(fixed, self.reference.history(pair).on(fixing) ** self.power, 1.0)
        first = np.full(unit_legs.count, np.datetime64("NaT", "D"))
        np.fmin.at(first, unit_legs.row[np.isnan(rates)], fixing[np.isnan(rates)])
        report_missing(first[legs.unit_leg], pair.name, faults)
        return self._applied(legs.scaled(rates), dates, np.where(fixed, 0.0, 1.0), convert=1)

    @property
    def _spot(self) -> Dates:
        return spot_dates(np.array([self.reference.asof]), self.pair, self.pair.conventions)

    def _applied(self, legs: LegRef, dates: Dates, ahead: Floats, convert: int) -> LegRef:
        unit_legs, reference = legs.unit_legs, self.reference
        example, member = distinct(unit_legs.payoff, dates)
        coupons, ahead = (
            cast(Coupons, unit_legs.payoffs).take(unit_legs.payoff[example]),
            ahead[example],
        )
        currencies = self.pair.name.split("/")
        base, quote = (
            reference.collateral_curve(c, reference.hub(*currencies)) for c in currencies
        )
        when = np.column_stack(np.broadcast_arrays(dates[example], reference.asof, self._spot))
        powers = np.column_stack(np.broadcast_arrays(ahead, -convert, convert - ahead))
        exchange = Exchange(self.pair.name, base, quote, when, self.power * powers)
        payoffs = replace(coupons, exchange=exchange, accrued=0 * coupons.accrued)
        return LegRef(replace(unit_legs, payoffs=payoffs, payoff=member), legs.unit_leg)


def resolve_fx_forwards(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """Paying buys the notional, in the pair's first currency, at the price `rate` in its second."""
    rate, discount = _pair_terms(index, conventions, reference)
    end = _value_dates(trades.end, index, conventions, reference, faults)
    unit, notional = (
        cash(end, discount, reference.first_payment),
        trades.direction * trades.notional,
    )
    return [
        rate.forward(unit, unit.by_entry(end)).leg(index.name[:3], notional, floating=1.0),
        unit.leg(index.currency, -notional, trades.rate, annuity=1.0),
    ]


def resolve_fx_swaps(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """Paying sells the notional at the market's rate `F` for the start, and buys it back at
    `F (1 + rate τ)`, ACT/360."""
    rate, discount = _pair_terms(index, conventions, reference)
    life = trade_dates(trades, index, conventions, reference, faults)
    notional = trades.direction * trades.notional
    start, end = (conventions.calendar.adjust(dates, conventions.roll) for dates in life[:2])
    faults.add(start < reference.trade_date, "once it has begun, an FX swap is an fx_forward")
    unit = cash(end, discount, reference.first_payment)
    own = unit.split_by(start)
    far, near = (rate.forward(own, own.by_entry(dates)) for dates in (end, start))
    years = year_fraction(DayCount.ACT_360, start, end)
    return [
        far.leg(index.name[:3], notional, floating=1.0),
        near.leg(index.currency, -notional, 1 + trades.rate * years, -1.0, years),
    ]


def _pair_terms(
    index: Index, conventions: TradeConventions, reference: ReferenceData
) -> tuple[FxRate, str]:
    """The rate of a pair, and the curve that discounts its second currency."""
    if index.role != "fx":
        raise InputError(f"its index must be a currency pair, such as EUR/USD, not {index.name}")
    base, quote = index.name.split("/")
    own = replace(conventions, collateral=conventions.collateral or reference.hub(base, quote))
    return FxRate.of(base, quote, reference), reference.discount_curve(index, own)


def _value_dates(
    end: DateOrTenor,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> Dates:
    """A tenor runs from spot, and a blank is spot itself."""
    spot = np.broadcast_to(
        spot_dates(np.array([reference.trade_date]), index, conventions), end.blank.shape
    )
    end = within_calendars(end, spot, faults)
    month_end = end.in_months & conventions.calendar.is_month_end(spot)
    return conventions.calendar.adjust(
        end.after(spot, conventions.calendar, month_end), conventions.roll
    )

"""Fixings of a constant-maturity swap rate, and the swaps behind those that are still to come."""

import re
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from jrates.arrays import Dates, Floats
from jrates.dates import Tenor, add_months, year_fraction
from jrates.errors import Faults
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.fixings import Fixings
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.accruals import TradeDates, spot_dates
from jrates.products.flows.coupons import Coupons
from jrates.products.flows.legs import Leg, LegRef
from jrates.products.linear.swap import swap_legs


def swap_rate_name(currency: str, tenor: Tenor) -> str:
    """What its fixings are listed under."""
    years, months = divmod(tenor.months, 12)
    return f"{currency}-CMS-" + (f"{tenor.months}M" if months else f"{years}Y")


def parse_swap_rate_name(text: str) -> str | None:
    match = re.fullmatch(r"([A-Z]{3})[-_ ]?CMS[-_ ]?(\d{1,3}[YM])", text.upper())
    return match and swap_rate_name(match[1], Tenor.parse(match[2]))


@dataclass(frozen=True)
class SwapFixings:
    """`underlying` has the legs of the swap that fixes on `date[k]` as its trade `k`.

    Beside the usual legs it has the annuity with each payment weighted by its `reach`, as a spread.
    """

    name: str
    discount_curve: str
    underlying: list[Leg]
    date: Dates
    known: Floats
    """NaN until it has fixed."""
    start: Dates
    end: Dates
    length: float
    periods: float
    """Fixed payments a year."""
    conventions: TradeConventions
    """Of the swaps."""
    mean_reversion: float
    asof: np.datetime64

    def __len__(self) -> int:
        return len(self.date)

    def reach(self, dates: Dates, fixing: Dates) -> Floats:
        """How far a log discount factor moves with the short rate, under Hull and White."""
        years = (dates - np.maximum(fixing, self.asof)).astype(float) / 365
        speed = self.mean_reversion
        return -np.expm1(-speed * years) / speed if speed else years

    def delay(self, payment: Dates, start: Dates) -> Floats:
        """From the swap's start to a payment, in its first fixed period."""
        first = add_months(start, round(12 / self.periods))
        first = self.conventions.calendar.adjust(first, self.conventions.roll)
        count, late = self.conventions.fixed_day_count, payment >= start
        waited = year_fraction(count, np.minimum(start, payment), np.maximum(start, payment))
        return np.where(late, waited, -waited) / year_fraction(count, start, first)


def swap_fixings(
    dates: Dates, tenor: Tenor, index: Index, mean_reversion: float, reference: ReferenceData
) -> SwapFixings:
    """Of the index's standard swap. A date that has passed is given a stand-in for its swap."""
    conventions = index.conventions
    name = swap_rate_name(index.currency, tenor)
    size = len(dates)
    known = reference.fixings.get(name, Fixings()).through(reference.asof).on(dates)
    start = spot_dates(np.maximum(dates, reference.asof), index, conventions)
    month_end = conventions.calendar.is_month_end(start) & bool(conventions.end_of_month)
    life = TradeDates(start, add_months(start, tenor.months, month_end), month_end)
    one = np.ones(size)
    nameless = Faults("", np.arange(size))
    legs = swap_legs(life, one, one, 0 * one, index, conventions, reference, nameless)
    fixed = legs[0].unit_legs
    payment = cast(Coupons, fixed.payoffs).accruals.payment
    frequency = conventions.fixed_frequency
    found = SwapFixings(
        name=name,
        discount_curve=reference.discount_curve(index, conventions),
        underlying=legs,
        date=dates,
        known=known,
        start=start,
        end=conventions.calendar.add_business_days(
            conventions.calendar.adjust(life.end, conventions.roll), conventions.payment_lag
        ),
        length=tenor.months / 12,
        periods=12 / ((frequency and frequency.months) or 12),
        conventions=conventions,
        mean_reversion=mean_reversion,
        asof=reference.asof,
    )
    held = LegRef(fixed, legs[0].unit_leg).split_by(dates)
    weighted = held.scaled(found.reach(payment[held.unit_legs.payoff], held.by_entry(dates)))
    return replace(found, underlying=[*legs, weighted.leg("reach", None, floating=1.0)])

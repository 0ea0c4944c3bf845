"""Fixings of a constant-maturity swap rate, and the swaps behind those that are still to come."""

import re
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from jrates.arrays import Dates, Floats
from jrates.dates import Tenor, add_months, year_fraction
from jrates.errors import Faults
from jrates.products.booking.conventions import Terms
from jrates.products.booking.fixings import Fixings
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import Context
from jrates.products.flows.accruals import Life, spot_dates
from jrates.products.flows.coupons import Coupons
from jrates.products.flows.legs import Held, Leg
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
    terms: Terms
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
        first = self.terms.calendar.adjust(first, self.terms.roll)
        count, late = self.terms.fixed_day_count, payment >= start
        waited = year_fraction(count, np.minimum(start, payment), np.maximum(start, payment))
        return np.where(late, waited, -waited) / year_fraction(count, start, first)


def swap_fixings(
    dates: Dates, tenor: Tenor, index: Index, mean_reversion: float, context: Context
) -> SwapFixings:
    """Of the index's standard swap. A date that has passed is given a stand-in for its swap."""
    terms = index.terms
    name = swap_rate_name(index.currency, tenor)
    size = len(dates)
    known = context.fixings.get(name, Fixings()).through(context.asof).on(dates)
    start = spot_dates(np.maximum(dates, context.asof), index, terms)
    month_end = terms.calendar.is_month_end(start) & bool(terms.end_of_month)
    life = Life(start, add_months(start, tenor.months, month_end), month_end)
    one = np.ones(size)
    nameless = Faults("", np.arange(size))
    legs = swap_legs(life, one, one, 0 * one, index, terms, context, nameless)
    fixed = legs[0].strips
    payment = cast(Coupons, fixed.payoffs).accruals.payment
    frequency = terms.fixed_frequency
    found = SwapFixings(
        name=name,
        discount_curve=context.discount_curve(index, terms),
        underlying=legs,
        date=dates,
        known=known,
        start=start,
        end=terms.calendar.add_business_days(
            terms.calendar.adjust(life.end, terms.roll), terms.payment_lag
        ),
        length=tenor.months / 12,
        periods=12 / ((frequency and frequency.months) or 12),
        terms=terms,
        mean_reversion=mean_reversion,
        asof=context.asof,
    )
    held = Held(fixed, legs[0].strip).split_by(dates)
    weighted = held.scaled(found.reach(payment[held.strips.member], held.by_entry(dates)))
    return replace(found, underlying=[*legs, weighted.leg("reach", None, floating=1.0)])

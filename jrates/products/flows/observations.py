"""A coupon's floating rate, split into what is fixed already and what is still to be forecast."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jrates.arrays import Dates, Floats, Ints
from jrates.dates import year_fraction
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.accruals import Accruals

_NO_DATE = np.datetime64("NaT", "D")
_DAY = np.timedelta64(1, "D")


class Observations(NamedTuple):
    """Rates of the form `known + slope * (P(start) / P(end) - 1)` on a forecast curve `P`."""

    known: Floats
    slope: Floats
    start: Dates
    end: Dates
    fixing_date: Dates
    """For an overnight rate, that of its last day."""
    so_far: Floats
    """The rate at which interest has accrued up to `asof`."""
    missing: Dates
    """The first past fixing that is needed and not given, or NaT."""
    parts: DailyFixings | None = None
    """If given, the rates are made of these instead. `slope` only tells which are still to fix."""

    def scaled(self, factor: Floats) -> Observations:
        return self._replace(
            known=self.known * factor, slope=self.slope * factor, so_far=self.so_far * factor
        )


class DailyFixings(NamedTuple):
    """Rates that each compound, or average, many simple `rates`.

    Rate `k` takes those from `first[k]` up to `last[k]`, each for its own `weight` in years; and
    those in the row `extra[k]`, for `extra_weight[k]`.
    """

    rates: Observations
    weight: Floats
    averaged: bool
    first: Ints
    last: Ints
    extra: Ints
    extra_weight: Floats
    fraction: Floats


def forecast(start: Dates, end: Dates, fraction: Floats) -> Observations:
    """Simple forward rates that owe nothing to any fixing."""
    zero, none = np.zeros(len(start)), np.full(len(start), _NO_DATE)
    return Observations(zero, 1 / fraction, start, end, none, zero, none)


def no_rates(count: int, asof: np.datetime64) -> Observations:
    """Rates of zero, for coupons that observe nothing."""
    today = np.full(count, asof)
    return forecast(today, today, np.full(count, np.inf))


def fixing_dates(accruals: Accruals, index: Index, conventions: TradeConventions) -> Dates:
    calendar, reset = (
        index.fixing_calendar,
        accruals.end if conventions.in_arrears else accruals.start,
    )
    if conventions.fixing_lag:
        return calendar.add_business_days(reset, -conventions.fixing_lag)
    return calendar.adjust(reset, "preceding")


def term_rates(
    accruals: Accruals, index: Index, conventions: TradeConventions, reference: ReferenceData
) -> Observations:
    date = fixing_dates(accruals, index, conventions)
    return fixed_on(date, *index.period(date), index, reference)


def fixed_on(
    date: Dates, start: Dates, end: Dates, index: Index, reference: ReferenceData
) -> Observations:
    """The fixing of each date or, for want of it, the forward from `start` to `end`."""
    rate = reference.history(index).on(date)
    unknown = np.isnan(rate)
    known = np.where(unknown, 0.0, rate)
    slope = np.where(unknown, 1 / year_fraction(index.day_count, start, end), 0.0)
    start, end = (np.where(unknown, dates, reference.asof) for dates in (start, end))
    missing = np.where(unknown & (date < reference.asof), date, _NO_DATE)
    return Observations(known, slope, start, end, date, known, missing)


def compounded_rates(accruals: Accruals, index: Index, reference: ReferenceData) -> Observations:
    """Daily compounding. The days to come telescope into a ratio of two discount factors."""
    calendar, history, today = index.fixing_calendar, reference.history(index), reference.asof
    start, end = accruals.start, accruals.end
    published = calendar.is_business_day(today) & ~np.isnan(history.on(np.array([today]))[0])
    first_forecast = calendar.add_business_days(today, int(published))
    split = np.clip(first_forecast, start, end)

    growth, earned = np.ones(len(start)), np.zeros(len(start))
    missing = np.full(len(start), _NO_DATE)
    if (begun := start < split).any():
        first = calendar.adjust(start[begun].min(), "preceding")
        days = calendar.business_days(first, first_forecast)
        rates = history.on(days)
        gaps = np.append(days[np.isnan(rates)], _NO_DATE)
        gap = gaps[np.searchsorted(gaps[:-1], calendar.adjust(start[begun], "preceding"))]
        missing[begun] = np.where(gap < split[begun], gap, _NO_DATE)

        rates = np.nan_to_num(rates)
        growth[begun] = _growth(start[begun], split[begun], days, rates, index)
        running = start < today
        since, until = start[running], np.minimum(end[running], today)
        elapsed = year_fraction(index.day_count, since, until)
        earned[running] = (_growth(since, until, days, rates, index) - 1) / elapsed

    fraction = year_fraction(index.day_count, start, end)
    ahead = split < end
    return Observations(
        known=(growth - 1) / fraction,
        slope=np.where(ahead, growth / fraction, 0.0),
        start=np.where(ahead, split, today),
        end=np.where(ahead, end, today),
        fixing_date=calendar.adjust(end - _DAY, "preceding"),
        so_far=earned,
        missing=missing,
    )


def _growth(start: Dates, end: Dates, days: Dates, rates: Floats, index: Index) -> Floats:
    """What 1 grows to from `start` to `end`, each fixing holding until the next fixing day."""

    def log_growth(day: Ints, since: Dates, until: Dates) -> Floats:
        return np.log1p(rates[day] * year_fraction(index.day_count, since, until))

    whole_days = log_growth(np.arange(len(days) - 1), days[:-1], days[1:])
    before = np.concatenate([[0.0], np.cumsum(whole_days)])
    first = np.searchsorted(days, start, "right") - 1
    last = np.searchsorted(days, end) - 1
    second = np.minimum(first + 1, last)
    head = log_growth(first, start, np.where(first < last, days[second], end))
    rest = before[last] - before[second] + log_growth(last, days[last], end)
    return np.exp(head + np.where(first < last, rest, 0.0))

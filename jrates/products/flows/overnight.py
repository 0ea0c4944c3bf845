"""Rates that are made of many fixings and do not telescope, and the choice of a coupon's rate."""

from dataclasses import replace

import numpy as np

from jrates.arrays import Dates, Floats, Ints
from jrates.dates import year_fraction
from jrates.errors import InputError
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.accruals import Accruals, Schedules
from jrates.products.flows.observations import (
    DailyFixings,
    Observations,
    compounded_rates,
    fixed_on,
    term_rates,
)


def observe(
    accruals: Accruals, index: Index, conventions: TradeConventions, reference: ReferenceData
) -> Observations:
    """The index's rate for each accrual period."""
    if index.overnight and conventions.compounding == "average":
        conventions = replace(conventions, averaging=True)
    daily = conventions.averaging or conventions.lookback or conventions.lockout
    if not index.overnight:
        if daily:
            raise InputError(f"averaging, lookback and lockout are not for {index.name}")
        return term_rates(accruals, index, conventions, reference)
    if daily and len(accruals.start):
        return _daily(accruals, index, conventions, reference)
    return compounded_rates(accruals, index, reference)


def over_schedules(rates: Observations, periods: Schedules, asof: np.datetime64) -> Observations:
    """One rate for each schedule: those of its periods, compounded."""
    counts, fraction = np.bincount(periods.owner), periods.accruals.fraction()
    real = np.arange(counts.max()) < counts[:, None]
    extra, none = np.zeros(real.shape, int), np.zeros(len(counts), int)
    extra[real] = periods.period
    weight = np.where(real, fraction[extra], 0.0)
    parts = DailyFixings(rates, fraction, False, none, none, extra, weight, weight.sum(axis=1))

    elapsed = np.where(real, periods.accruals.fraction(asof)[extra], 0.0)
    growth = np.prod(1 + elapsed * rates.so_far[extra], axis=1)
    missing = np.fmin.reduce(
        np.where(real, rates.missing[extra], np.datetime64("NaT", "D")), axis=1
    )
    return _made_of(
        parts, extra[np.arange(len(counts)), counts - 1], growth - 1, elapsed.sum(axis=1), missing
    )


def _daily(
    accruals: Accruals, index: Index, conventions: TradeConventions, reference: ReferenceData
) -> Observations:
    calendar, start, end, lag = (
        index.fixing_calendar,
        accruals.start,
        accruals.end,
        conventions.lookback,
    )
    if conventions.observation_shift and lag:
        start = calendar.add_business_days(start, -lag)
        end = calendar.add_business_days(end, -lag)
        lag = 0
    days = calendar.business_days(
        calendar.add_business_days(start.min(), -1), calendar.add_business_days(end.max(), 2)
    )
    observed = calendar.add_business_days(days, -lag)
    rates = fixed_on(observed[:-1], observed[:-1], observed[1:], index, reference)

    def years(since: Dates, until: Dates) -> Floats:
        return year_fraction(index.day_count, since, until)

    # Days at either end may count in part, and those of a lockout repeat an earlier rate. These
    # are extras; the whole days between them make a run.
    head = np.searchsorted(days, start, "right") - 1
    tail = np.searchsorted(days, end) - 1
    frozen = np.maximum(tail - conventions.lockout, head)
    ends = np.column_stack([head, tail[:, None] - np.arange(max(conventions.lockout, 1))])
    counted = np.column_stack([head == head, ends[:, 1:] > head[:, None]])
    ends = np.maximum(ends, head[:, None])
    weight = counted * years(
        np.maximum(days[ends], start[:, None]), np.minimum(days[ends + 1], end[:, None])
    )
    last = np.maximum(tail + 1 - max(conventions.lockout, 1), head + 1)
    whole = years(days[:-1], days[1:])
    parts = DailyFixings(
        rates,
        whole,
        conventions.averaging,
        head + 1,
        last,
        np.minimum(ends, frozen[:, None]),
        weight,
        years(start, end),
    )

    def total(values: Floats, until: Ints) -> Floats:
        running = np.concatenate([[0.0], np.cumsum(values)])
        return running[until] - running[head]

    today = calendar.add_business_days(reference.asof, lag - conventions.lookback)
    past = np.clip(np.searchsorted(days, today), head, tail + 1)
    earned = rates.known * whole
    earned = (
        total(earned, past) if conventions.averaging else np.expm1(total(np.log1p(earned), past))
    )
    gaps = np.flatnonzero(np.append(~np.isnat(rates.missing), True))
    gap = gaps[np.searchsorted(gaps, head)]
    missing = np.where(gap <= frozen, observed[gap], np.datetime64("NaT", "D"))
    return _made_of(parts, frozen, earned, total(whole, past), missing)


def _made_of(
    parts: DailyFixings, last: Ints, earned: Floats, elapsed: Floats, missing: Dates
) -> Observations:
    rates, so_far = parts.rates, earned / np.where(elapsed > 0, elapsed, 1.0)
    end, ahead = rates.end[last], (rates.slope[last] > 0).astype(float)
    return Observations(0 * ahead, ahead, end, end, rates.fixing_date[last], so_far, missing, parts)

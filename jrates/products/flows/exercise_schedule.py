"""The dates on which a Bermudan or a callable may be exercised."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jrates.arrays import Bools, Dates, Ints
from jrates.dates import Tenor, add_months
from jrates.errors import Faults
from jrates.grouping import distinct
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.accruals import TradeDates, rolled_periods
from jrates.products.flows.exercised import SLACK, Exercised

_EARLIEST_NOTICE = np.timedelta64(92, "D")
"""How long before its last date the notice of an exercise is taken to be for that right."""


class Schedule(NamedTuple):
    """For each right: its option, ascending; when it is taken up; and when its flows begin."""

    option: Ints
    notice: Dates
    start: Dates

    def only(self, kept: Bools | Ints) -> Schedule:
        return Schedule(self.option[kept], self.notice[kept], self.start[kept])


def rights_of(
    life: TradeDates,
    first: Dates,
    index: Index,
    conventions: TradeConventions,
    *,
    entering: bool = False,
    once: bool = False,
    floats: bool = True,
) -> Schedule:
    """Every right, past or future: one for each fixed period that starts on or after `first`,
    before either date is rolled. Where there is a leg that `floats`, one of its periods must start
    then too. The notice for `entering` a swap at its own start is `first`."""
    periods = rolled_periods(life, conventions.fixed_frequency, conventions)
    option, start = periods.owner.astype(np.intp), periods.start
    period = conventions.notice or Tenor(business_days=conventions.spot_lag)
    notice = add_months(start, -period.months) - np.timedelta64(period.days, "D")
    if period.months or period.days:
        notice = index.fixing_calendar.adjust(notice, "preceding")
    else:
        notice = index.fixing_calendar.add_business_days(notice, -period.business_days)
    opening = np.diff(option, prepend=-1) > 0
    if entering:
        notice = np.where(opening & (first[option] <= start), first[option], notice)
    first = np.minimum(first, conventions.calendar.adjust(first, conventions.roll))
    kept = opening if once else start >= first[option]
    if floats and conventions.float_frequency != conventions.fixed_frequency:
        floating = rolled_periods(life, conventions.float_frequency, conventions)
        _, day = distinct(np.append(option, floating.owner), np.append(start, floating.start))
        kept &= np.isin(day[: len(option)], day[len(option) :])
    return Schedule(option, notice, start).only(kept)


def open_and_taken(
    rights: Schedule,
    record: Exercised,
    reference: ReferenceData,
    faults: Faults,
    *,
    once: bool = False,
) -> tuple[Schedule, Schedule]:
    """The rights that are still open, and the one that each exercised trade has taken."""
    date = record.date[rights.option]
    fits = (date >= rights.notice - _EARLIEST_NOTICE) & (date <= rights.start + SLACK)
    rows = np.flatnonzero(~np.isnat(date) if once else fits)
    rows = rows[np.lexsort((abs(date - rights.notice)[rows], rights.option[rows]))]
    taken = rights.only(rows[np.unique(rights.option[rows], return_index=True)[1]])
    faults.add(
        record.done & ~np.isin(np.arange(len(record.date)), taken.option),
        lambda i: f"it was exercised on {record.date[i]}, but it has no right at about that date",
    )
    return rights.only(np.isnat(date) & (rights.notice >= reference.asof)), taken

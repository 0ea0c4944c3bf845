"""The dates on which a Bermudan or a callable may be exercised."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jrates.arrays import Bools, Dates, Ints
from jrates.dates import Tenor, add_months
from jrates.grouping import distinct
from jrates.products.booking.batch import Batch, Contract
from jrates.products.flows.accruals import ROLL_SLACK, TradeDates, rolled_periods
from jrates.products.flows.exercised import ExerciseRecord

_EARLIEST_NOTICE = np.timedelta64(92, "D")
"""How long before an exercise date a notice that was given is still taken to be for it."""


class ExerciseDates(NamedTuple):
    """The exercise dates of some options, end to end. Each array is `[n_exercises]`."""

    option: Ints
    """The option that each exercise date belongs to, ascending."""
    notice: Dates
    """The date on which the holder decides."""
    start: Dates
    """The date from which the flows that it delivers accrue."""

    def only(self, rows: Bools | Ints) -> ExerciseDates:
        """Return some of the exercise dates."""
        return ExerciseDates(self.option[rows], self.notice[rows], self.start[rows])


def exercise_dates(
    dates: TradeDates,
    first: Dates,
    contract: Contract,
    *,
    entering: bool = False,
    once: bool = False,
    floats: bool = True,
) -> ExerciseDates:
    """Return every exercise date, past or future: one for each fixed period from `first` on.

    Args:
        first: the earliest start of such a period, rolled or not, `[n_trades]`.
        entering: the option is to enter a swap, so the notice for its own start is `first`.
        once: the option is European, with the first period's date alone.
        floats: there is a floating leg, one of whose periods must start on the same day.
    """
    conventions = contract.conventions
    periods = rolled_periods(dates, conventions.fixed_frequency, conventions)
    option, start = periods.owner.astype(np.intp), periods.start
    notice = _notice_dates(start, contract)
    opening = np.diff(option, prepend=-1) > 0
    if entering:
        notice = np.where(opening & (first[option] <= start), first[option], notice)
    first = np.minimum(first, conventions.adjust(first))
    exercisable = opening if once else start >= first[option]
    if floats and conventions.float_frequency != conventions.fixed_frequency:
        floating = rolled_periods(dates, conventions.float_frequency, conventions)
        _, day = distinct(np.append(option, floating.owner), np.append(start, floating.start))
        exercisable &= np.isin(day[: len(option)], day[len(option) :])
    return ExerciseDates(option, notice, start).only(exercisable)


def _notice_dates(start: Dates, contract: Contract) -> Dates:
    conventions, calendar = contract.conventions, contract.index.fixing_calendar
    period = conventions.notice or Tenor(business_days=conventions.spot_lag)
    notice = add_months(start, -period.months) - np.timedelta64(period.days, "D")
    if period.months or period.days:
        return calendar.adjust(notice, "preceding")
    return calendar.add_business_days(notice, -period.business_days)


def open_and_exercised(
    schedule: ExerciseDates, record: ExerciseRecord, batch: Batch, *, once: bool = False
) -> tuple[ExerciseDates, ExerciseDates]:
    """Return the exercise dates that are still open, and the one that each exercised trade used.

    The one used is that whose notice date is nearest to the recorded date.
    """
    date = record.date[schedule.option]
    fits = (date >= schedule.notice - _EARLIEST_NOTICE) & (date <= schedule.start + ROLL_SLACK)
    rows = np.flatnonzero(~np.isnat(date) if once else fits)
    rows = rows[np.lexsort((abs(date - schedule.notice)[rows], schedule.option[rows]))]
    exercised = schedule.only(rows[np.unique(schedule.option[rows], return_index=True)[1]])
    batch.faults.add(
        record.done & ~np.isin(np.arange(len(record.date)), exercised.option),
        lambda i: f"it was exercised on {record.date[i]}, but it has no right at about that date",
    )
    return schedule.only(np.isnat(date) & (schedule.notice >= batch.contract.asof)), exercised

"""Every date that a schedule can roll on, laid out so that a schedule is a strided slice.

A monthly grid has a row for each day of the month, one for month ends and one for IMM dates, and a
column for each month. A daily grid is a single row of all days. Positions count along the rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from jrates.arrays import Bools, Dates, Ints
from jrates.dates.calendars import Calendar, month_end_roll, roll_table
from jrates.dates.imm import third_wednesday_of
from jrates.dates.months import MONTHS_IN_RANGE, day_of_month, month_and_day, month_table
from jrates.dates.roll import Roll
from jrates.dates.serials import DAYS_IN_RANGE, FIRST_DATE

_MONTH_END_ROW, _IMM_ROW = 31, 32
_ROW_SPACING = DAYS_IN_RANGE + 2  # a roll can leave the range by a day at either end


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of `width` roll dates, flattened."""

    width: int
    unadjusted: Ints
    adjusted: Dates
    _keys: Ints
    """The adjusted serial numbers with each row lifted above the last, so that all are sorted."""

    @classmethod
    def of(cls, unadjusted: Ints, adjusted: Ints) -> Grid:
        """The grid of two tables of serial numbers."""
        rows, width = adjusted.shape
        keys = adjusted + _ROW_SPACING * np.arange(rows)[:, None]
        return cls(width, unadjusted.ravel(), FIRST_DATE + adjusted.ravel(), keys.ravel())

    def between(self, row: Ints, start: Ints, end: Ints) -> tuple[Ints, Ints]:
        """The first and last position in `row` that adjusts to a day strictly inside a span."""
        lift = _ROW_SPACING * row
        first = np.searchsorted(self._keys, lift + start, side="right")
        return first, np.searchsorted(self._keys, lift + end, side="left") - 1

    def falls_on(self, row: Ints, position: Ints, unadjusted: Ints, adjusted: Dates) -> Bools:
        """Whether `position` is in `row` and holds the given date, before or after adjustment."""
        same = self.unadjusted.take(position, mode="clip") == unadjusted
        same |= self.adjusted.take(position, mode="clip") == adjusted
        hits: Bools = same & (position // self.width == row)
        return hits


@lru_cache(maxsize=32)
def daily_grid(calendar: Calendar, roll: Roll) -> Grid:
    """The grid in which a day's position is its serial number."""
    return Grid.of(np.arange(DAYS_IN_RANGE)[None], roll_table(calendar, roll)[None])


@lru_cache(maxsize=32)
def monthly_grid(calendar: Calendar, roll: Roll) -> Grid:
    """The grid in which the next position is a month later."""
    months = np.arange(MONTHS_IN_RANGE)
    days = day_of_month(months, np.arange(1, 32)[:, None])
    unadjusted = np.vstack([days, month_table().last, third_wednesday_of(months)])
    adjusted = roll_table(calendar, roll)[unadjusted]
    adjusted[_MONTH_END_ROW] = roll_table(calendar, month_end_roll(roll))[month_table().last]
    return Grid.of(unadjusted, adjusted)


def monthly_position(serials: Ints, month_end: Bools, imm: bool) -> Ints:
    """The position in a monthly grid from which a schedule anchored on each day rolls."""
    month, day = month_and_day(serials)
    row = _IMM_ROW if imm else np.where(month_end, _MONTH_END_ROW, day - 1)
    return row * MONTHS_IN_RANGE + month

"""Month arithmetic by table. Months are numbered from 0, which is January of `FIRST_YEAR`."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jrates.arrays import Dates, Ints
from jrates.dates.serials import (
    FIRST_DATE,
    LAST_DATE,
    DatesLike,
    as_steps,
    from_serials,
    to_serials,
    within,
)

FIRST_YEAR, LAST_YEAR = int(str(FIRST_DATE)[:4]), int(str(LAST_DATE)[:4])
MONTHS_IN_RANGE = 12 * (LAST_YEAR - FIRST_YEAR + 1)


class MonthTable(NamedTuple):
    """The serial numbers of each month's `first` and `last` day, and the month `of` each day."""

    first: Ints
    last: Ints
    of: Ints


@cache
def month_table() -> MonthTable:
    """Return the table of all months in range."""
    months = FIRST_DATE.astype("datetime64[M]") + np.arange(MONTHS_IN_RANGE + 1)
    edges = (months - FIRST_DATE).astype(np.int64)
    of = np.repeat(np.arange(MONTHS_IN_RANGE), np.diff(edges))
    return MonthTable(first=edges[:-1], last=edges[1:] - 1, of=of)


def month_and_day(serials: Ints) -> tuple[Ints, Ints]:
    """Return each day's month number and its day of the month, from 1."""
    table = month_table()
    month = table.of[serials]
    return month, serials - table.first[month] + 1


def day_of_month(month: Ints, day: Ints | int) -> Ints:
    """Return the serial number of a day of a month, or of its last day if the month is shorter."""
    table, month = month_table(), within(month, MONTHS_IN_RANGE)
    serials: Ints = np.minimum(table.first[month] + day - 1, table.last[month])
    return serials


def last_of_month(serials: Ints) -> Ints:
    """Return the last calendar day of each day's month."""
    table = month_table()
    return table.last[table.of[serials]]


def shift_months(serials: Ints, months: Ints | int, end_of_month: ArrayLike = False) -> Ints:
    """Return serial numbers moved by whole months, as `add_months` moves dates."""
    month, day = month_and_day(serials)
    return day_of_month(month + months, np.where(end_of_month, 31, day))


def add_months(dates: DatesLike, months: ArrayLike, end_of_month: ArrayLike = False) -> Dates:
    """Return dates moved by whole months, with the day clipped to the length of the month reached.

    Where `end_of_month` holds, the result is the last calendar day of that month.
    """
    return from_serials(shift_months(to_serials(dates), as_steps(months, "months"), end_of_month))

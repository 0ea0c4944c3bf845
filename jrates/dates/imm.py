"""IMM dates: the third Wednesdays on which futures periods start."""

import re

import numpy as np

from jrates.arrays import Dates, Ints
from jrates.dates.months import FIRST_YEAR, day_of_month, month_table
from jrates.dates.serials import WED, DatesLike, from_serials, to_serial, to_serials, weekday_from
from jrates.errors import InputError

_MONTH_LETTERS = "FGHJKMNQUVXZ"
_CODE = re.compile(rf"([{_MONTH_LETTERS}])\s*([0-9]{{1,2}}|[0-9]{{4}})")


def third_wednesday_of(month: Ints) -> Ints:
    """Return the serial number of the third Wednesday of each numbered month."""
    return weekday_from(day_of_month(month, 15), WED)


def third_wednesday(dates: DatesLike) -> Dates:
    """Return the third Wednesday of each date's month."""
    return from_serials(third_wednesday_of(month_table().of[to_serials(dates)]))


def next_imm_date(dates: DatesLike, quarterly: bool = True) -> Dates:
    """Return the first IMM date strictly after each date: of a quarter's end if `quarterly`."""
    serials = to_serials(dates)
    month = month_table().of[serials]
    month = month + (third_wednesday_of(month) <= serials)
    return from_serials(third_wednesday_of(month // 3 * 3 + 2 if quarterly else month))


def imm_date(code: str, asof: DatesLike | None = None) -> np.datetime64:
    """Return the IMM date of a contract code such as `H25` or `Z2025`.

    A one-digit year (`H5`) is the first such date on or after `asof`. A two-digit year is the one
    nearest to `asof`, or without `asof` one from 2000 to 2099.
    """
    match = _CODE.fullmatch(str(code).strip().upper())
    if match is None:
        raise InputError(f"{str(code)!r} is not an IMM code such as H25 or Z2025")
    letter, digits = match.groups()

    def in_year(year: int) -> Ints:
        return third_wednesday_of(np.array(12 * (year - FIRST_YEAR) + _MONTH_LETTERS.index(letter)))

    year = int(digits)
    if len(digits) < 4 and asof is not None:
        today = to_serial(asof)
        this_year = FIRST_YEAR + int(month_table().of[today]) // 12
        earliest = (
            this_year + int(in_year(this_year) < today) if len(digits) == 1 else this_year - 49
        )
        year = earliest + (year - earliest) % 10 ** len(digits)
    elif len(digits) == 2:
        year += 2000
    elif len(digits) == 1:
        raise InputError(f"IMM code {code!r} has a one-digit year, which needs an as-of date")
    date: np.datetime64 = from_serials(in_year(year)).flat[0]
    return date

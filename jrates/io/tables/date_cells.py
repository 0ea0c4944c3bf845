"""Parsing dates as people and spreadsheets write them, with day or month first."""

from __future__ import annotations

import contextlib
import datetime as dt
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jrates.arrays import Dates
from jrates.errors import InputError
from jrates.io.tables.numbers import matches

Orders = Callable[[], set[str]]
"""Gives which of "day" and "month" the file's dates put first. Called only when it matters."""

NOT_A_DATE = "is not a date; write it like 2024-06-10"

EXCEL_EPOCH = dt.date(1899, 12, 30)
"""The day from which spreadsheets count, unless a workbook says that it counts from 1904."""

_YEARS = range(1901, 2200)
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in range(3, len(name) + 1)
}

_ISO = r"^(?:19[1-9]|2[01]\d)\d-\d\d-\d\d$"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_TIME = r"(?:(?:t|,? )\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m|z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
_DAY, _NAME, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})\.?", r"(?P<y>\d{4}|\d\d)"
_FORMS = [
    re.compile(_WEEKDAY + form + _TIME, re.ASCII)
    for form in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?:\.0+)?",
        rf"(?P<first>\d\d?)/(?P<second>\d\d?)/{_YEAR}",
        r"(?P<first>\d\d?)-(?P<second>\d\d?)-(?P<y>\d{4})",
        rf"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?{_YEAR}",
        rf"{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",
        rf"(?P<y>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}",
    )
]
_SERIAL = re.compile(r"(\d{5}|10\d{4})(?:[.,]\d+)?", re.ASCII)
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))


class ParsedDates(NamedTuple):
    """Parsed texts: NaT where blank or bad, and by position what is wrong with each bad one.

    The problem of a text that does not even look like a date is `NOT_A_DATE`.
    """

    values: Dates
    problems: dict[int, str]


def parse_dates(
    texts: pa.Array, orders: Orders, past: bool = False, epoch: dt.date = EXCEL_EPOCH
) -> ParsedDates:
    """Return the dates that stripped `texts` spell, and what is wrong with the others.

    Args:
        texts: dates in any common form, or a spreadsheet's serial numbers.
        orders: settles whether `03/04/2024` has the day or the month first.
        past: the dates are historical, so a two-digit year from 69 is of the last century.
        epoch: the day from which serial numbers count.
    """
    values = np.full(len(texts), "NaT", "datetime64[D]")
    iso = matches(texts, _ISO)
    with contextlib.suppress(pa.ArrowInvalid):  # An impossible date, found again below.
        values[iso] = np.asarray(pc.filter(texts, iso).cast(pa.date32()))
    unparsed = np.isnat(values) & (np.asarray(pc.binary_length(texts)) > 0)
    problems = {}
    for at, text in zip(
        unparsed.nonzero()[0].tolist(), pc.filter(texts, unparsed).to_pylist(), strict=True
    ):
        try:
            values[at] = _parse_date(text, orders, past, epoch)
        except InputError as error:
            problems[at] = str(error)
    return ParsedDates(values, problems)


def orders_shown(texts: pa.Array) -> set[str]:
    """Return which of "day" and "month" must come first in some of `texts`, as in 25/06/2024."""
    day, month = r"(?:1[3-9]|2\d|3[01])", r"(?:0?[1-9]|1[0-2])"
    starts = {"day": f"{day}[-/]{month}", "month": f"{month}[-/]{day}"}
    return {
        first
        for first, start in starts.items()
        if matches(texts, rf"^(?:[A-Za-z]+,? )?{start}(?:/\d\d|[-/]\d{{4}})(?:$|[ ,T])").any()
    }


def _parse_date(text: str, orders: Orders, past: bool, epoch: dt.date) -> dt.date:
    text = " ".join(text.translate(_DASHES).lower().split())
    if serial := _SERIAL.fullmatch(text):
        date = epoch + dt.timedelta(int(serial[1]))
        year, month, day = date.year, date.month, date.day
    else:
        year, month, day = _year_month_day(text, orders, past)
    if year not in _YEARS:
        raise InputError(f"is outside the years {_YEARS[0]} to {_YEARS[-1]}")
    try:
        return dt.date(year, month, day)
    except ValueError:
        raise InputError("is not a day of the calendar") from None


def _year_month_day(text: str, orders: Orders, past: bool) -> tuple[int, int, int]:
    """Return the year, month and day of a date that is written out."""
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        raise InputError(NOT_A_DATE)
    if "first" in match.re.groupindex:
        day, month = _day_and_month(int(match["first"]), int(match["second"]), orders)
    elif match["m"].isdigit() or match["m"] in _MONTHS:
        day, month = int(match["d"]), _MONTHS.get(match["m"]) or int(match["m"])
    else:
        raise InputError(NOT_A_DATE)
    year = int(match["y"])
    if len(match["y"]) == 2:
        if year >= 90 and not past:  # An old start and a long maturity can both be in the nineties.
            raise InputError(f"is ambiguous: the year may be 19{year} or 20{year}; write it out")
        year += 1900 if past and year >= 69 else 2000
    return year, month, day


def _day_and_month(first: int, second: int, orders: Orders) -> tuple[int, int]:
    if first == second or max(first, second) > 12 or 0 in (first, second):
        return max(first, second), min(first, second)
    if len(orders()) != 1:
        why = "the file has dates in both orders" if orders() else "day or month may come first"
        flag = "" if orders() else "give --dates dmy or --dates mdy, or "
        raise InputError(f"is ambiguous: {why}; {flag}write ISO dates, like 2024-06-10")
    return (first, second) if orders() == {"day"} else (second, first)

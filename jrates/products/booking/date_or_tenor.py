"""Columns in which each row is a date, a tenor or blank, and the dates that they stand for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Bools, Dates, Ints
from jrates.dates import Calendar, Tenor, add_months, imm_date, third_wednesday
from jrates.errors import InputError
from jrates.spelling import squash

_START_LAGS = {"on": 0, "tn": 1}
_NO_LAG = -1
_MONTHS_EXPIRED = 24
"""A one-digit year reaches this far back, so that a stale contract is not taken for a far one."""


class LaggedTenor(NamedTuple):
    """A tenor. `ON` and `TN` also say how many business days after `asof` they start."""

    tenor: Tenor
    lag: int = _NO_LAG


class AnyDecade(NamedTuple):
    """An IMM date whose year has one digit. `date` is that of the years 2000 to 2009."""

    date: np.datetime64


Cell = LaggedTenor | AnyDecade | np.datetime64


def parse_when(text: str) -> Cell:
    """Return what a cell that is no date holds: a tenor, `spot`, or an IMM code such as `H25`."""
    word = squash(text)
    if word == "spot":
        return LaggedTenor(Tenor())
    try:
        if re.fullmatch(r"[a-z]\d", word):
            return AnyDecade(imm_date(f"{word[0]}0{word[1]}"))
        if word[:1].isalpha() and word[1:].isdigit():
            return imm_date(text)
        return LaggedTenor(Tenor.parse(text), _START_LAGS.get(word, _NO_LAG))
    except InputError as error:
        if "longer than" in str(error):
            raise
        raise InputError(
            f"{text!r} is not a date (2024-06-12), a tenor (18M) or an IMM code (H25)"
        ) from None


@dataclass(frozen=True)
class DateOrTenor:
    """A column of dates (NaT where there is none) and of tenors (zero where there is none).

    Each field is `[n_rows]`. A tenor is the sum of its `months`, `days` and `business_days`.
    """

    date: Dates
    is_tenor: Bools
    months: Ints
    days: Ints
    business_days: Ints
    lag: Ints
    """The business days from `asof` to the start of an `ON` or `TN` tenor, and otherwise -1."""
    any_decade: Bools
    """Where the date's decade is still open; see `near`."""

    @staticmethod
    def of(dates: Dates, codes: Ints, cells: Sequence[Cell | None]) -> DateOrTenor:
        """Return the column of `dates` and, where those are NaT, of `cells[codes]`."""
        days = (c.date if isinstance(c, AnyDecade) else c for c in cells)
        coded = np.array([d if isinstance(d, np.datetime64) else None for d in days], dates.dtype)
        spans = [c if isinstance(c, LaggedTenor) else LaggedTenor(Tenor()) for c in cells]
        parts = [(s.tenor.months, s.tenor.days, s.tenor.business_days, s.lag) for s in spans]
        months, calendar_days, business_days, lag = np.array(parts, np.int32).reshape(-1, 4).T
        return DateOrTenor(
            date=np.where(np.isnat(dates), coded[codes], dates),
            is_tenor=np.array([isinstance(c, LaggedTenor) for c in cells], bool)[codes],
            months=months[codes],
            days=calendar_days[codes],
            business_days=business_days[codes],
            lag=lag[codes],
            any_decade=np.array([isinstance(c, AnyDecade) for c in cells], bool)[codes],
        )

    @staticmethod
    def blanks(size: int) -> DateOrTenor:
        """Return a column of `size` blank rows."""
        return DateOrTenor.of(np.full(size, np.datetime64("NaT", "D")), np.zeros(size, int), [None])

    @staticmethod
    def of_months(months: Ints) -> DateOrTenor:
        """Return a column of tenors in whole months, which is blank where they are zero."""
        return replace(DateOrTenor.blanks(len(months)), is_tenor=months > 0, months=months)

    def __getitem__(self, rows: NDArray[Any]) -> DateOrTenor:
        return DateOrTenor(**{name: column[rows] for name, column in vars(self).items()})

    @property
    def blank(self) -> Bools:
        """A mask of the rows that have neither a date nor a tenor."""
        return np.isnat(self.date) & ~self.is_tenor

    @property
    def in_months(self) -> Bools:
        """A mask of the tenors in whole months, to which the month-end rule can apply."""
        return (self.months > 0) & (self.days == 0) & (self.business_days == 0)

    @property
    def has_lag(self) -> Bools:
        """A mask of the tenors that say when they start, as `ON` and `TN` do."""
        return self.lag != _NO_LAG

    def blanked(self, where: Bools) -> DateOrTenor:
        """Return the column with some rows emptied."""
        if not where.any():
            return self
        blank = vars(DateOrTenor.blanks(1))
        return DateOrTenor(
            **{name: np.where(where, blank[name], x) for name, x in vars(self).items()}
        )

    def near(self, asof: np.datetime64) -> DateOrTenor:
        """Return the column with each open decade settled.

        Its dates then lie from two years before `asof` to eight after.
        """
        if not self.any_decade.any():
            return self
        month = self.date[self.any_decade].astype("datetime64[M]").astype(int)
        earliest = asof.astype("datetime64[M]").astype(int) - _MONTHS_EXPIRED
        date = self.date.copy()
        month = (earliest + (month - earliest) % 120).astype("datetime64[M]")
        date[self.any_decade] = third_wednesday(month.astype("datetime64[D]"))
        return replace(self, date=date, any_decade=np.zeros(len(date), bool))

    def after(self, origin: Dates, calendar: Calendar, end_of_month: Bools) -> Dates:
        """Return each row's own date, or else its tenor after `origin`, unadjusted."""
        if not self.is_tenor.any():
            return np.where(self.blank, origin, self.date)
        moved = add_months(origin, self.months, end_of_month) + self.days.astype("timedelta64[D]")
        counted = self.business_days > 0
        moved[counted] = calendar.add_business_days(moved[counted], self.business_days[counted])
        return np.where(np.isnat(self.date), moved, self.date)

"""Columns in which each row is a date, a tenor or blank, and the dates that they stand for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Bools, Dates, Ints
from jrates.dates import Calendar, Tenor, add_months, imm_date
from jrates.errors import InputError
from jrates.products.terms import squash

_START_LAGS = {"on": 0, "tn": 1}
_NO_LAG = -1


class Span(NamedTuple):
    """A tenor. `ON` and `TN` also say how many business days after `asof` they start."""

    tenor: Tenor
    lag: int = _NO_LAG


def parse_when(text: str) -> Span | np.datetime64:
    """Read a cell that is not a date: a tenor, `spot`, or an IMM code such as `H25`."""
    word = squash(text)
    if word == "spot":
        return Span(Tenor())
    try:
        if word[:1].isalpha() and word[1:].isdigit():
            return imm_date(text)
        return Span(Tenor.parse(text), _START_LAGS.get(word, _NO_LAG))
    except InputError:
        raise InputError(
            f"{text!r} is not a date (2024-06-12), a tenor (18M) or an IMM code (H25)"
        ) from None


@dataclass(frozen=True)
class When:
    """A column of dates (NaT where there is none) and of tenors (zero where there is none)."""

    date: Dates
    is_tenor: Bools
    months: Ints
    days: Ints
    business_days: Ints
    lag: Ints

    @staticmethod
    def of(dates: Dates, codes: Ints, cells: Sequence[Span | np.datetime64 | None]) -> When:
        """Build it from dates and, for the other rows, codes into the distinct parsed cells."""
        coded = np.array([c if isinstance(c, np.datetime64) else None for c in cells], dates.dtype)
        spans = [c if isinstance(c, Span) else Span(Tenor()) for c in cells]
        parts = [(s.tenor.months, s.tenor.days, s.tenor.business_days, s.lag) for s in spans]
        return When(
            np.where(np.isnat(dates), coded[codes], dates),
            np.array([isinstance(c, Span) for c in cells], bool)[codes],
            *np.array(parts, np.int32).reshape(-1, 4).T[:, codes],
        )

    @staticmethod
    def blanks(size: int) -> When:
        return When.of(np.full(size, np.datetime64("NaT", "D")), np.zeros(size, int), [None])

    @staticmethod
    def of_months(months: Ints) -> When:
        return replace(When.blanks(len(months)), is_tenor=months > 0, months=months)

    def __getitem__(self, rows: NDArray[Any]) -> When:
        return When(*(column[rows] for column in vars(self).values()))

    @property
    def blank(self) -> Bools:
        return np.isnat(self.date) & ~self.is_tenor

    @property
    def in_months(self) -> Bools:
        """Where the tenor is whole months, so that the month-end rule can apply."""
        return (self.months > 0) & (self.days == 0) & (self.business_days == 0)

    @property
    def has_lag(self) -> Bools:
        return self.lag != _NO_LAG

    def blanked(self, where: Bools) -> When:
        """The column with some rows emptied."""
        if not where.any():
            return self
        blank: tuple[Any, ...] = (np.datetime64("NaT", "D"), False, 0, 0, 0, _NO_LAG)
        return When(
            *(np.where(where, b, c) for b, c in zip(blank, vars(self).values(), strict=True))
        )

    def after(self, origin: Dates, calendar: Calendar, end_of_month: Bools) -> Dates:
        """Each row's own date, or else its tenor after `origin`, unadjusted."""
        if not self.is_tenor.any():
            return np.where(self.blank, origin, self.date)
        moved = add_months(origin, self.months, end_of_month) + self.days.astype("timedelta64[D]")
        counted = self.business_days > 0
        moved[counted] = calendar.add_business_days(moved[counted], self.business_days[counted])
        return np.where(np.isnat(self.date), moved, self.date)
